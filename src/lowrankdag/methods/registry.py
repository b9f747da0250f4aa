"""Every method, by the name that users give."""

from lowrankdag.methods.base import Method
from lowrankdag.methods.baselines.causal_learn import DirectLingam, IcaLingam
from lowrankdag.methods.baselines.ges import Ges
from lowrankdag.methods.baselines.listen import Listen
from lowrankdag.methods.baselines.mmhc import Mmhc
from lowrankdag.methods.baselines.pc import Pc
from lowrankdag.methods.cam import Cam
from lowrankdag.methods.golem import Golem
from lowrankdag.methods.hub_search.method import HubSearch
from lowrankdag.methods.neural.methods import DagGnn, GranDag, NotearsMlp
from lowrankdag.methods.notears import Notears

_LINEAR = HubSearch, Notears, Golem
_NONLINEAR = GranDag, NotearsMlp, DagGnn, Cam
_BASELINES = Pc, Ges, Mmhc, Listen, DirectLingam, IcaLingam

METHODS: dict[str, type[Method]] = {each.name: each for each in _LINEAR + _NONLINEAR + _BASELINES}
DEFAULT_METHOD = HubSearch.name
