"""A cached property that threads can share, and that acts alike in every version of Python.

That of `functools` has no lock from Python 3.12, so two threads may each get a value of their own.
Before then it has one lock for all the objects of a class, so unrelated fits wait for each other.
"""

import functools
import os
import threading
from typing import TYPE_CHECKING, Any

__all__ = ["cached_property"]

#: For each value that is being computed, by its object's id and its name. A lock is not kept in
#: the object, which could then be neither copied nor pickled.
_locks: dict[tuple[int, str], Any] = {}

if hasattr(os, "register_at_fork"):  # A child has none of the threads that would release them.
    os.register_at_fork(after_in_child=_locks.clear)

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        """The first thread to ask computes the value, and any others wait for it."""

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            name, values = self.attrname, vars(instance)
            if getattr(type(instance), name) is not self:  # Through `super`, and so not the value.
                return self.func(instance)
            key = id(instance), name
            with _locks.setdefault(key, threading.RLock()):
                try:
                    if name in values:
                        return values[name]
                    # After a failure, a thread that waited and one that is new may both get here.
                    return values.setdefault(name, self.func(instance))
                finally:
                    _locks.pop(key, None)
