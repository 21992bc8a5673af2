"""The public interface, for type checkers. `__init__.py` loads the same names on first use."""

from jaxlife import derivations as derivations
from jaxlife import families as families
from jaxlife import losses as losses
from jaxlife import priors as priors
from jaxlife import report as report
from jaxlife import schemes as schemes
from jaxlife import targets as targets
from jaxlife.analysis.comparison import compare as compare
from jaxlife.analysis.fitting import fit as fit
from jaxlife.analysis.goodness import distances as distances
from jaxlife.analysis.goodness import goodness_of_fit as goodness_of_fit
from jaxlife.analysis.plans.ranking import plan as plan
from jaxlife.analysis.ratio_tests import likelihood_ratio as likelihood_ratio
from jaxlife.core.errors import InputError as InputError
from jaxlife.core.sample import Sample as Sample
from jaxlife.core.status import Estimate as Estimate
from jaxlife.core.status import Interval as Interval
from jaxlife.core.status import Status as Status
from jaxlife.families.family import Family as Family
from jaxlife.files.data import read as read
from jaxlife.inference.bayes.conjugate import conjugate as conjugate
from jaxlife.inference.bayes.e_bayes import e_bayes as e_bayes
from jaxlife.inference.bayes.lindley import lindley as lindley
from jaxlife.inference.bayes.posterior import Posterior as Posterior
from jaxlife.inference.bayes.probe.existence import existence as existence
from jaxlife.inference.bayes.quadrature.trapezoid import quadrature as quadrature
from jaxlife.inference.bayes.sampling.gibbs import gibbs as gibbs
from jaxlife.inference.bayes.sampling.nuts import nuts as nuts
from jaxlife.inference.bayes.tierney_kadane import tierney_kadane as tierney_kadane
from jaxlife.inference.classical.fit import Fit as Fit
from jaxlife.inference.classical.fit import minimum_distance as minimum_distance
from jaxlife.inference.classical.fit import mle as mle
from jaxlife.inference.classical.fit import spacings as spacings
from jaxlife.inference.classical.profile import profile_likelihood as profile_likelihood
from jaxlife.inference.regions.kinds import region as region
from jaxlife.inference.regions.outline import Region as Region
from jaxlife.models.custom import custom_model as custom_model
from jaxlife.models.information import expected_information as expected_information
from jaxlife.models.model import Model as Model
from jaxlife.report import plots as plots
from jaxlife.study import load_run as load_run
from jaxlife.study import replay as replay
from jaxlife.study import run_study as run_study

__version__: str
