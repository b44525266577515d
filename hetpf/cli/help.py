"""The text of hetpf-run --help, written from the schema and the shipped YAML files."""

import textwrap

from hetpf import __version__
from hetpf.settings.key_groups import FIRST_RUN, default_of, keys_by_job
from hetpf.settings.shipped import GROUPS, options

_INTRODUCTION = f"""\
hetpf-run {__version__}: experiments with the hybrid ensemble transform particle filter

  hetpf-run model=lorenz96 filter=etpf_letkf alpha=0.3       one run
  hetpf-run -m alpha=0,0.2,0.4 ensemble_size=15,35 seed=0,1  a sweep, on all cores
  hetpf-run experiment=figure2 cycles=2000                   a draft of a figure of the paper
  hetpf-run experiment=tune                                  a search for the best settings
  hetpf-run experiment=leaderboard filter=NAME               that filter against tuned baselines
  hetpf-run experiment=fit estimate.rho.spread=5             the posterior of a parameter
  hetpf-run --config-dir my_folder model=my_model            your own model
  hetpf-run experiment=offline offline.forecast=FILES ...    a model's NetCDF files, or a program
  hetpf-plot outputs/figure2                                 tables and figures again

Results go under outputs/, or to hydra.run.dir=FOLDER (hydra.sweep.dir for a sweep). The same
command again resumes. Add --cfg job to see the config, with the model's own defaults, instead of
running it. --hydra-help lists Hydra's flags.
"""


def help_text() -> str:
    lines = [_INTRODUCTION]
    for job, fields in keys_by_job().items():
        lines.append(job)
        if job == FIRST_RUN:
            lines += map(_choices, GROUPS)
        for key, field in fields.items():
            lines.append(f"  {key + '=' + default_of(field):<36} {field.metadata['doc']}")
        lines.append("")
    return "\n".join(lines).rstrip()


def _choices(group: str) -> str:
    """List a config group's options, with the set-ups named after a paper last."""
    names = sorted(options(group), key=lambda name: (name[-4:].isdecimal(), name))
    return textwrap.fill(f"  {group + '=':<12}{', '.join(names)}", 100, subsequent_indent=" " * 14)
