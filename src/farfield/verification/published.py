"""Published values for fractured rock, quoted from the sources that each one names. The papers were not opened.

A band has the 10th and the 90th percentile over a benchmark's participants. The benchmarks' results were read from
their copy in the GitHub repository gridfunction/fracturedPorousMedia, and interpolated along each line.
"""

CRAFLUSH = {
    1e-10: [
        [0.78724, 0.26953, 0.05579, 0.00183],
        [0.85308, 0.42917, 0.16358, 0.02224],
        [0.87884, 0.50616, 0.23611, 0.04997],
        [0.9007, 0.57862, 0.31634, 0.094],
    ],
    1e-14: [
        [0.9578, 0.77794, 0.55008, 0.22518],
        [0.98522, 0.92146, 0.83267, 0.65688],
        [0.99199, 0.95772, 0.90999, 0.81173],
        [0.9958, 0.97817, 0.95417, 0.90537],
    ],
}
"""Sudicky's program on the problem of Tang, Frind and Sudicky (1981), from the GitHub repository
ignasi-p/fractureTransport: by pore diffusion in m²/s, at 0.25, 1, 2 and 4 days, and at 0.04, 0.2, 0.4 and 0.76 m."""

FLEMISCH = {
    "regular, conducting": [1.4727, 1.387, 1.3158, 1.2508, 1.1861, 1.1313, 1.1119, 1.0903, 1.0584, 1.0248],
    "regular, blocking": [3.3179, 3.2309, 3.1442, 3.0582, 2.9739, 3.0938, 2.3123, 2.0774, 2.0112, 1.1332],
    "complex, downwards": [1.854, 1.9233, 2.0374, 2.9671, 3.0333, 3.1548, 3.3263, 3.5434, 3.6642, 3.7968],
    "complex, sideways": [3.9207, 3.6426, 3.4417, 2.7203, 2.637, 2.5288, 2.4228, 1.5495, 1.3941, 1.2248],
}
"""The reference heads of Flemisch et al. (2018), at 0.025, 0.125, ... of the way along each case's line."""

SINGLE_HEADS = [3.3854, 2.4827, 2.1483, 2.0397, 1.9896, 1.9395, 1.8639, 1.7308, 1.4504, 1.103]
SINGLE_HEAD_BAND = (
    [3.405, 2.408, 2.125, 2.018, 1.965, 1.91, 1.821, 1.697, 1.449, 1.096],
    [3.53, 2.553, 2.213, 2.095, 2.045, 1.996, 1.909, 1.771, 1.524, 1.116],
)
"""Case 1 of Berre et al. (2021) at 0.05, 0.15, ... of its diagonal: the reference, and methods on 100,000 cells."""

SINGLE_OUTFLUX_BAND = (
    [0.02378, 0.1317, 0.2792, 0.416, 0.5646, 0.6772, 0.7773, 0.8697, 0.9541, 1.03],
    [0.06256, 0.2189, 0.3766, 0.5221, 0.6539, 0.7736, 0.8873, 0.9977, 1.09, 1.173],
)
"""In µmol/s, every 1e8 s."""

REGULAR_HEADS = {
    "conducting": [2.1233, 1.8889, 1.7358, 1.6654, 1.6388, 1.6247, 1.6139, 1.5024, 1.0644],
    "blocking": [4.8396, 4.6035, 4.4405, 4.3402, 4.2638, 3.695, 3.397, 1.5547, 1.0651],
}
REGULAR_HEAD_BANDS = {
    "conducting": (
        [2.062, 1.799, 1.649, 1.579, 1.554, 1.541, 1.53, 1.413, 1.039],
        [2.216, 1.963, 1.809, 1.725, 1.701, 1.688, 1.677, 1.562, 1.082],
    ),
    "blocking": (
        [2.567, 2.302, 2.144, 2.057, 1.99, 1.911, 1.831, 1.449, 1.034],
        [4.968, 4.7, 4.531, 4.41, 4.337, 3.775, 3.478, 1.614, 1.083],
    ),
}
"""Their case 2 along its diagonal likewise, but for 0.75, which lies on a fracture."""

REGULAR_CONCENTRATION_BANDS = {
    "conducting": ([0.009157, 0.09219, 0.2115, 0.3167, 0.4059], [0.02181, 0.1105, 0.224, 0.333, 0.4346]),
    "blocking": ([0.003372, 0.0338, 0.08581, 0.1397, 0.1893], [0.01187, 0.08818, 0.1986, 0.2998, 0.3816]),
}
"""The mean in its region 10 and in its region 1, every 0.05 s, from methods on about 4,000 cells."""
