"""The working directory and the variables by which the client finds its files, on a worker."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass, field

_turn = threading.Condition()
_restore = ExitStack()
#: One entry for each load that runs in this process. They are all equal.
_in_use: list["Setting"] = []


@dataclass(frozen=True)
class Setting:
    """``variables`` are all those of the environment whose names start with one of ``prefixes``."""

    prefixes: tuple[str, ...] = ()
    variables: dict[str, str] = field(default_factory=dict)
    directory: str = field(default_factory=os.getcwd)
    host: str = field(default_factory=socket.gethostname)

    @property
    def is_on_this_host(self) -> bool:
        return self.host == socket.gethostname()

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Threads share these, so a load under another setting waits for its turn."""
        with _turn:
            _turn.wait_for(lambda: not _in_use or _in_use[0] == self)
            if not _in_use:
                if os.path.isdir(self.directory):
                    _restore.enter_context(chdir(self.directory))
                _restore.callback(self._replace, self._replace(self.variables))
            _in_use.append(self)
        try:
            yield
        finally:
            with _turn:
                _in_use.pop()
                if not _in_use:
                    _restore.close()
                    _turn.notify_all()

    def _replace(self, variables: dict[str, str]) -> dict[str, str]:
        """Set these variables alone, and return the earlier ones."""
        names = [name for name in os.environ if name.startswith(self.prefixes)]
        earlier = {name: os.environ.pop(name) for name in names}
        os.environ.update(variables)
        return earlier
