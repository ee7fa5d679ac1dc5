"""`cmm plot`: save one of a job's figures."""

from argparse import Namespace

from cmm.method.job.errors import InputError, nearest
from cmm.method.json_values import Json
from cmm.views.labels import Labels
from cmm.views.series import Outputs
from cmm_cli.finding_jobs import status_of

LONGEST_LABEL = 36  # letters of a description, which leave a column room for the data


def main(options: Namespace) -> int:
    from cmm.views import canvas, figure_files, figures

    figure_files.require_ending(options.file)
    if not options.file.parent.is_dir():
        raise InputError(f"there is no folder {options.file.parent} for the figure; make it first")
    status, _ = status_of(options, options.id)
    with canvas.labelled(
        (_descriptions(status) if options.descriptions else {}) | _labels(status, options.label or [])
    ):
        figure = figures.draw(status, options.kind or figures.main_kind(status, options.output), options.output)
    figure_files.save(figure, options.file)
    print(options.file)
    return 0


def _descriptions(status: Json) -> dict[str, str]:
    labels, names = Labels(status), [factor["name"] for factor in status["spec"]["factors"]]
    return {name: text + labels.unit(name) for name in names if (text := labels.description(name, LONGEST_LABEL))}


def _labels(status: Json, given: list[str]) -> dict[str, str]:
    """From NAME=TEXT. Either may hold an equals sign, so the longest name that fits is meant."""
    series = Outputs(status).series
    names = [*series, *(one.axis_name for one in series.values())]
    names += dict.fromkeys(row[key] for key in ("output", "factor") for row in status["results"])
    labels = {}
    for label in given:
        if not (name := max((name for name in names if label.startswith(f"{name}=")), key=len, default="")):
            remedy = nearest(label.partition("=")[0], names)
            raise InputError(f"{label!r} is not NAME=TEXT for an output, an axis or a factor; {remedy}", "--label")
        labels[name] = label.removeprefix(f"{name}=")
    return labels
