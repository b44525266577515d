"""Run the paper's five figures into outputs/, one after the other.

    python scripts/reproduce_paper.py                # at full length
    python scripts/reproduce_paper.py cycles=2000    # drafts; any key of hetpf-run may follow
    python scripts/reproduce_paper.py --studies      # the side studies instead

An interrupted call takes up its work again.
"""

import argparse
import subprocess
import sys
import time

from hetpf.settings.shipped import options


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the paper's experiments into outputs/.")
    parser.add_argument("--studies", action="store_true", help="run the side studies instead")
    parser.add_argument("overrides", nargs="*", help="keys for hetpf-run, such as cycles=2000")
    arguments = parser.parse_args()
    prefix = "study_" if arguments.studies else "figure"
    started = time.monotonic()
    for name in sorted(name for name in options("experiment") if name.startswith(prefix)):
        command = [sys.executable, "-m", "hetpf", f"experiment={name}", *arguments.overrides]
        try:
            code = subprocess.run(command).returncode
        except KeyboardInterrupt:
            code = 130
        if code:
            sys.exit(code)
        print(f"{name} is done, {(time.monotonic() - started) / 60:.1f} minutes in.\n", flush=True)


if __name__ == "__main__":
    main()
