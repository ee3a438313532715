"""``pymodcone julia setup`` and ``pymodcone julia status``."""

import os

from pymodcone._gaussian.julia import readiness

USE = "To use it, pass backend='julia' or --backend julia, or set PYMODCONE_BACKEND=julia."


def run(action: str) -> None:
    if action == "setup":
        from pymodcone._cli.trial_states import trial_states
        from pymodcone._gaussian.julia.installation import set_up

        set_up(trial_states(), lambda line: print(line, flush=True))
    installation, text = readiness.status()
    if installation is None:
        print(f"{text}. Run 'pymodcone julia setup' before you use backend='julia'.")
    else:
        print(f"{text}: {installation.executable}, with the project {installation.project}.")
        print(USE)
    if os.environ.get("PYMODCONE_BACKEND"):
        print(f"PYMODCONE_BACKEND={os.environ['PYMODCONE_BACKEND']} takes the place of 'auto'.")
