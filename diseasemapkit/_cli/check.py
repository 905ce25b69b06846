"""Testing an installation, and saying what to mend."""

import sys
from importlib import metadata
from pathlib import Path

import diseasemapkit as dmk

from .._resources import folder
from .serve import FIRST_LESSON

_REINSTALL = "Install diseasemapkit again. In a clone, delete .venv and run start.py."


def _packages() -> None:
    from packaging.requirements import Requirement

    for needed in map(Requirement, metadata.requires("diseasemapkit") or []):
        if not needed.specifier.contains(found := metadata.version(needed.name), prereleases=True):
            raise ImportError(f"{needed.name} {found} is installed, but {needed} is needed")


def _lessons() -> None:
    (folder("course") / FIRST_LESSON).stat()


def _fit_and_draw() -> None:
    study = dmk.datasets.load("london_suicides")
    fit = dmk.fit(study, dmk.BYM2())
    risk = fit.risk()["mean"]
    predicted = (risk * study.table["expected"]).sum() / study.table["observed"].sum()
    if not abs(predicted - 1) < 0.01:
        raise ArithmeticError(f"the fit predicts {predicted:.3f} times the deaths observed")
    dmk.plots.choropleth(study, risk)
    dmk.explore(fit)


def _sampler() -> None:
    import nutpie  # noqa: F401
    import pymc  # noqa: F401


def _extensions() -> None:
    from jupyter_core.paths import jupyter_path

    for name in ["@jupyter-widgets/jupyterlab-manager", "jupyter-leaflet", "anywidget"]:
        if not any(Path(place, name).is_dir() for place in jupyter_path("labextensions")):
            raise FileNotFoundError(f"JupyterLab has no extension {name}")


def _kernel() -> None:
    from jupyter_client.kernelspec import get_kernel_spec

    program = get_kernel_spec("python3").argv[0]
    # Jupyter reads a bare "python" as the Python that it runs in itself.
    if program not in {"python", "python3"} and Path(program).parent != Path(sys.executable).parent:
        raise RuntimeError(f"notebooks would run in another Python, {program}")


_CHECKS = {
    "Packages": (_packages, _REINSTALL),
    "Lessons": (_lessons, _REINSTALL),
    "Fitting and drawing a map": (_fit_and_draw, _REINSTALL),
    "PyMC": (_sampler, _REINSTALL),
    "Live maps in JupyterLab": (
        _extensions,
        "Reinstall jupyterlab-widgets, jupyter-leaflet and anywidget, then restart JupyterLab.",
    ),
    "The notebooks' kernel": (_kernel, f"Run: {sys.executable} -m ipykernel install --sys-prefix"),
}


def check() -> bool:
    """Run every check, print the results, and say whether all passed."""
    print(f"diseasemapkit {dmk.__version__}, Python {sys.version.split()[0]}", flush=True)
    passed = True
    for title, (test, remedy) in _CHECKS.items():
        try:
            test()
            print(f"ok      {title}", flush=True)
        except Exception as error:  # Whatever went wrong, go on to the other checks.
            print(f"FAILED  {title}: {error}\n        {remedy}", flush=True)
            passed = False
    return passed
