"""The formula language of R and gnm: text -> syntax tree -> terms -> a design. No part of it is ever executed."""
