"""`python -m hetpf` is `hetpf-run`."""

from hetpf.run import main

main()
