"""Takes a serialised message from the middleware while other threads carry on.

rclpy holds the GIL as it copies a message twice, which for a large map or path outlasts a control
period. Through ctypes, the same function of rcl's runs without it.
"""

import ctypes
from functools import cache

import numpy as np
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.subscription import Subscription

from bicycle_mpc.ros.messages.cdr.layout import Serialised

_OK, _NOTHING_TO_TAKE = 0, 401  # from rcl/types.h


class _Allocator(ctypes.Structure):
    """rcutils_allocator_t: four functions and their state."""

    _fields_ = (("pointers", ctypes.c_void_p * 5),)


class _Buffer(ctypes.Structure):
    """rcutils_uint8_array_t."""

    _fields_ = (
        ("start", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", _Allocator),
    )


def fetch(subscription: Subscription) -> Serialised | None:
    """The oldest message that waits, if any does."""
    rcl = _rcl()
    with subscription.handle:
        if rcl is None:
            taken = subscription.handle.take_message(subscription.msg_type, True)
            return taken and taken[0]
        buffer = _Buffer(allocator=rcl.rcutils_get_default_allocator())
        try:
            handle = ctypes.c_void_p(subscription.handle.pointer)
            code = rcl.rcl_take_serialized_message(handle, ctypes.byref(buffer), None, None)
            if code == _NOTHING_TO_TAKE:
                return None
            if code != _OK:
                rcl.rcutils_reset_error()
                raise RuntimeError(f"rcl cannot take from {subscription.topic_name}: error {code}")
            data = np.empty(buffer.length, np.uint8)
            ctypes.memmove(data.ctypes.data, buffer.start, buffer.length)
            return data.data.toreadonly()
        finally:
            rcl.rcutils_uint8_array_fini(ctypes.byref(buffer))


@cache
def _rcl() -> ctypes.CDLL | None:
    """The rcl that rclpy has loaded. Windows does not show it through rclpy's own library."""
    library = ctypes.CDLL(rclpy_implementation.__file__)
    if not hasattr(library, "rcl_take_serialized_message"):
        return None
    library.rcutils_get_default_allocator.restype = _Allocator
    return library
