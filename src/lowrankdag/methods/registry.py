"""Every method, by the name that users give."""

from lowrankdag.methods.base import Method
from lowrankdag.methods.golem import Golem
from lowrankdag.methods.hub_search.method import HubSearch
from lowrankdag.methods.notears import Notears

METHODS: dict[str, type[Method]] = {method._name: method for method in (HubSearch, Notears, Golem)}
DEFAULT_METHOD = HubSearch._name
