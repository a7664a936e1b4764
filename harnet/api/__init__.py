"""The Python entry points. Wherever one takes a component, a name from ``harnet list`` will do."""

from harnet.api.components import Choice, component, load_data, make
from harnet.api.models import train
from harnet.api.studies import compare, figures, write_report

__all__ = ["Choice", "compare", "component", "figures", "load_data", "make", "train", "write_report"]
