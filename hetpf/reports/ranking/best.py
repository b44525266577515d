"""Each remaining setting of a sweep at its best over some keys."""

from dataclasses import replace

from hetpf.reports.ranking.gains import with_gains
from hetpf.reports.ranking.groups import ranked, split_by, with_best_marked
from hetpf.reports.ranking.summary import Summary


def best_over(summary: Summary, tuned: list[str]) -> Summary:
    """Keep each remaining setting's best point, with its gain over a Kalman filter tuned alike."""
    points = summary.points
    remaining = [key for key in summary.varying if key not in tuned]
    winners = points.loc[[ranked(rivals).index[0] for rivals in split_by(points, remaining)]]
    # A model implies its other settings, so those need not be matched.
    winners = with_gains(winners, points, remaining, summary.score)
    problems = [key for key in remaining if key in summary.problems]
    winners = with_best_marked(winners, split_by(winners.dropna(subset="loss"), problems))
    return replace(summary, points=winners, varying=remaining)
