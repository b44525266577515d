"""The text of hetpf-run --help, written from the schema and the shipped YAML files."""

import textwrap
from typing import Any

from hetpf import __version__
from hetpf.settings.declaring import walk
from hetpf.settings.schema import Config
from hetpf.settings.shipped import GROUPS, options

_INTRODUCTION = f"""\
hetpf-run {__version__}: experiments with the hybrid ensemble transform particle filter

  hetpf-run model=lorenz96 filter=etpf_letkf alpha=0.3       one run
  hetpf-run -m alpha=0,0.2,0.4 ensemble_size=15,35 seed=0,1  a sweep, on all cores
  hetpf-run experiment=figure2 cycles=2000                   a draft of a figure of the paper
  hetpf-run experiment=tune                                  a search for the best settings
  hetpf-run experiment=fit estimate.rho.spread=5             the posterior of a parameter
  hetpf-run --config-dir my_folder model=my_model            your own model
  hetpf-plot outputs/figure2                                 tables and figures again

Results go under outputs/, or to hydra.run.dir=FOLDER (hydra.sweep.dir for a sweep). The same
command again resumes. Add --cfg job to see the config, with the model's own defaults, instead of
running it. --hydra-help lists Hydra's flags.
"""


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return "[" + ",".join(map(_shown, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def help_text() -> str:
    lines = [_INTRODUCTION]
    for group in GROUPS:
        names = ", ".join(sorted(options(group)))
        lines.append(textwrap.fill(f"{group + '=':<12}{names}", 100, subsequent_indent=" " * 12))
    last_section = None
    for key, field in sorted(walk(Config), key=lambda entry: "." in entry[0]):
        section = key.rpartition(".")[0]
        if section != last_section:
            lines.append("")
        last_section = section
        has_default = isinstance(field.default, str | int | float | tuple)
        setting = f"{key}={_shown(field.default) if has_default else ''}"
        lines.append(f"  {setting:<36} {field.metadata['doc']}")
    return "\n".join(lines)
