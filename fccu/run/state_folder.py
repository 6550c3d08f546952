"""Starting afresh in a state folder whose checkpoint cannot be resumed."""

import itertools
import logging

from fccu_opcua_server.history.store import FILE as HISTORY
from fccu_opcua_server.runtime.checkpoints import CHECKPOINT, StateFolder
from fccu_simulator.config.scenario import Scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError

log = logging.getLogger(__name__)


def set_aside_unless_resumable(folder: StateFolder, scenario: Scenario) -> None:
    """Move the checkpoint and its history to a new subfolder, which is then a state folder of its own."""
    try:
        folder.resume(Simulation(scenario))
    except FccuError as refusal:
        cause = str(refusal).rpartition("to start afresh): ")[2]
    else:
        return
    names = (folder.path / f"earlier-{number}" for number in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    try:
        aside.mkdir()
        # The checkpoint goes last, so that a move that is interrupted is taken up again at the next start.
        for path in (*folder.path.glob(f"{HISTORY}*"), folder.path / CHECKPOINT):
            path.rename(aside / path.name)
    except OSError as error:
        raise FccuError(f"--state {folder.path}: {error.strerror}") from None
    log.warning("starting afresh; the checkpoint and its history are now in %s, because %s", aside, cause)
