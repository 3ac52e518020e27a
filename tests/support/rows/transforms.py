import numpy as np
from numpy import fft

from support.rows import row

FORWARD = (fft.fft2, fft.fftn, fft.ifft2, fft.ifftn)
OPTIONS = ({}, {"s": (4, 3), "axes": (2, 0), "norm": "ortho"}, {"s": (-1, 2), "axes": (0, 1)})


def on_complex(function, options):
    return lambda a, b: function(a + 1j * b, **options)


def on_real(function, options):
    return lambda a: function(a, **options)


def correlated(a, b):
    return fft.irfft(fft.rfft(a, 8) * np.conj(fft.rfft(b, 8)))


def low_pass(a, width):
    return fft.ifft2(fft.fft2(a) / (1 + 1j * width * fft.fftfreq(4)))


ROWS = [
    *(
        row(f, (2, 2, 3), (2, 2, 3), call=on_complex(f, options))
        for f in (*FORWARD, fft.irfft2, fft.irfftn)
        for options in OPTIONS
    ),
    *(
        row(f, (2, 2, 3), call=on_real(f, options))
        for f in (fft.rfft2, fft.rfftn)
        for options in OPTIONS
    ),
    row(fft.irfft, (5,), (4,), call=correlated),
    row(fft.irfft, (5,), call=lambda a: correlated(a, a)),
    row(fft.ifft, (5,), (5,), call=lambda a, b: fft.ifft(fft.fft(a) / (9 + fft.fft(b)))),
    row(fft.ifft2, (3, 4), (), call=low_pass),
]
