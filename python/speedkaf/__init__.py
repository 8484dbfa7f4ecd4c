"""Online nonlinear prediction in microseconds, on a kernel's leading eigenfunctions (SPEED)."""

from speedkaf._detect.detector import Detector
from speedkaf._errors import AccuracyWarning, DivergenceError, NotFittedError, TooLargeError
from speedkaf._export import export_c
from speedkaf._files import read_table
from speedkaf._forecast.backtest import backtest
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._loading import load
from speedkaf._long_tables import forecast_many
from speedkaf._mackey_glass import mackey_glass
from speedkaf._models.eigenmap import Eigenmap
from speedkaf._models.filter import Filter
from speedkaf._models.filter_array import FilterArray
from speedkaf._models.fixed_maps import Identity, Quadrature, RandomFourier, Taylor
from speedkaf._models.hammerstein import Hammerstein
from speedkaf._models.kernel_filters import KLMS, KRLS, QKLMS
from speedkaf._models.kernels import Gaussian, Laplacian, Linear, Matern, Polynomial
from speedkaf._models.measures import frobenius_error, spectrum, subspace_distance
from speedkaf._models.rules import LMS, NLMS, RLS, AffineProjection, DiagonalTracker, ExRLS, Tracker
from speedkaf._old_paths import register_old_paths as _register_old_paths
from speedkaf._parallel import fit_many, fit_partitions, run_many
from speedkaf._runtime import get_threads, set_threads, simd

_register_old_paths()

__version__ = "0.1.0"

__all__ = [
    "KLMS",
    "KRLS",
    "LMS",
    "NLMS",
    "QKLMS",
    "RLS",
    "AccuracyWarning",
    "AffineProjection",
    "Detector",
    "DiagonalTracker",
    "DivergenceError",
    "Eigenmap",
    "ExRLS",
    "Filter",
    "FilterArray",
    "Forecaster",
    "Gaussian",
    "Hammerstein",
    "Identity",
    "Laplacian",
    "Linear",
    "Matern",
    "NotFittedError",
    "Polynomial",
    "Quadrature",
    "RandomFourier",
    "Taylor",
    "TooLargeError",
    "Tracker",
    "backtest",
    "export_c",
    "fit_many",
    "fit_partitions",
    "forecast_many",
    "frobenius_error",
    "get_threads",
    "load",
    "mackey_glass",
    "read_table",
    "run_many",
    "set_threads",
    "simd",
    "spectrum",
    "subspace_distance",
]
