"""The only place where hailsim tunes Python's garbage collector."""

import atexit
import gc

# Python's default is 700 or 2,000, depending on its version.
_NEW_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def tune_garbage_collector() -> None:
    """Collect less often. Call this only in a process that hailsim owns: its command or a worker.

    Importing the libraries and simulating a fleet make many objects that live long, and the
    collector would search them again and again.
    """
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_COLLECTIONS)
    # Python would otherwise search all the libraries for garbage once more as it exits.
    atexit.register(gc.freeze)
