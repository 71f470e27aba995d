"""Numbers with value labels, as statistics packages keep them. Their use decides whether codes or labels are read."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from typing import Self

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats
from interscan.messages import plain

_NO_ANSWER = re.compile(
    r"(?i)\b(refus|missing|unknown|do(n.?t|es ?n.?t|( not)) know|no answer|not (applic|ascert|asked|stated|in univ)"
    r"|inapplic|declined|skip|(dk|na|n/a|niu|iap)\b|keine angabe|wei(ß|ss) nicht)"
)


class LabelledType(pa.ExtensionType):  # type: ignore[misc]
    """The codes are stored as doubles. Their order is the order of the labels."""

    ordered = True

    def __init__(self, labels: Mapping[float, str]) -> None:
        self.labels = dict(labels)
        super().__init__(pa.float64(), "interscan.labelled")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LabelledType) and self.labels == other.labels

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return len(self.labels)

    def __arrow_ext_serialize__(self) -> bytes:
        return json.dumps(list(self.labels.items())).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type: pa.DataType, serialized: bytes) -> Self:
        return cls(dict(json.loads(serialized)))

    def names_all(self, codes: Floats) -> bool:
        """Whether these distinct codes stand for categories, and are no ages or scores of which some have a label."""
        if not all(code in self.labels for code in codes.tolist()):
            return False
        repeats_code = [self.labels[code].strip() == plain(code) for code in codes.tolist()]
        return 2 * sum(repeats_code) < max(len(codes), 1)

    def non_answers(self, codes: Floats) -> dict[float, str]:
        """Those of the codes whose labels say that they are no measurement."""
        found = np.intersect1d(codes, list(self.labels)).tolist()
        return {code: self.labels[code] for code in found if _NO_ANSWER.search(self.labels[code])}

    def as_labels(self, codes: Floats) -> pa.DictionaryArray:
        """A code without a label stands for itself. Codes that share a label stay apart."""
        is_missing = np.isnan(codes)
        known = np.union1d(list(self.labels), codes[~is_missing])
        times = Counter(self.labels.values())

        def name(code: float) -> str:
            label = self.labels.get(code, "")
            if not label.strip():
                return plain(code)
            return label if times[label] == 1 else f"{label} ({plain(code)})"

        index = pa.array(np.searchsorted(known, codes).astype(np.int32), mask=is_missing)
        return pa.DictionaryArray.from_arrays(index, pa.array(map(name, known.tolist()), pa.string()), ordered=True)


pa.register_extension_type(LabelledType({}))
