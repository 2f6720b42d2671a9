"""One backup as a file for other MIP solvers."""

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike
from epihedge.mdp import MipBackup
from epihedge.planning.options import checked_whole
from epihedge.planning.policy import Policy
from epihedge.planning.storage import load_policy


def export_backup(
    policy: Policy | PathLike, path: PathLike, *, form: str = "unary", decision: int = 1
) -> None:
    """Write the backup of the start state at a decision, as the .mps or .lp file of a MIP."""
    policy = policy if isinstance(policy, Policy) else load_policy(policy)
    if not policy.problem.is_linear:
        raise InputError(
            "A MIP needs bounds that are linear in the action. Plan with "
            'method.ambiguity = "moment", bounds = "linear" and a finite penalty.'
        )
    stage = checked_whole("--decision", decision, 1, policy.model.decisions) - 1
    block, future = policy.lookahead(stage, policy.model.start[None])
    MipBackup(form).write(block, 0, future, stage, path)
