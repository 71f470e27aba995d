from interscan.cli import main

main()
