import numpy as np

from support.rows import row


def on_complex(function, **options):
    return lambda a, b: function(a - 1 + 1j * b, **options)


ROWS = [
    *(row(f, (3,), (3,), call=on_complex(f)) for f in (np.real, np.imag, np.angle)),
    row(np.angle, (), (), call=on_complex(np.angle, deg=True)),
    row(np.imag, (3,)),
    *(row(f, (5,)) for f in (np.fft.fft, np.fft.ifft, np.fft.rfft, np.fft.ihfft)),
    *(row(f, (2, 5)) for f in (np.fft.fftshift, np.fft.ifftshift)),
    *(
        row(f, (4, 2), (4, 2), call=on_complex(f, **options))
        for f in (np.fft.fft, np.fft.ifft, np.fft.irfft, np.fft.hfft)
        for options in (
            {"axis": 0},
            {"n": 5, "norm": "ortho"},
            {"n": 3, "axis": 0, "norm": "forward"},
        )
    ),
    row(np.fft.rfft, (6,), call=lambda a: np.abs(np.fft.rfft(a - a.mean(), 8)[1:])),
    row(np.fft.irfft, (6,), call=lambda a: np.fft.irfft(np.fft.rfft(a) * [1, 0.5j, 0.2, 0]) - a),
    row(np.fft.fft, (6,), call=lambda a: np.fft.fft(a * np.exp(1j * a)) + np.fft.fft(a[::-1])),
    row(np.fft.fft, (5,), call=lambda a: np.fft.fft(a * np.array([[1.0], [2.0]]))),
]
