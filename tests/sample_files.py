"""A small interferogram, and its header in each format."""

import numpy as np

from support import hills

_, IGRAM, COHERENCE = hills((20, 30))
PHASE = np.angle(IGRAM)
PLACE = (10.0, 0.01, 0.0, 50.0, 0.0, -0.01)
HEADERS = {
    "a.int.rsc": "WIDTH 30\nFILE_LENGTH 20\nX_FIRST 10\nX_STEP 0.01\nY_FIRST 50\nY_STEP -0.01\n",
    "dem.par": "Gamma\nwidth: 30\nnlines: 20\ncorner_lon: 10.005 deg\npost_lon: 0.01\ncorner_lat: "
    "49.995\npost_lat: -1e-2\n",
    "a.hdr": "ENVI\nsamples = 30\nlines = 20\ndata type = 6\nbyte order = 0\nmap info = "
    "{Geographic Lat/Lon, 1, 1,\n 10, 50, 0.01, 0.01}\n",
    "a.int.xml": "<imageFile>\n"
    + "".join(
        f'<property name="{k}"><value>{v}</value></property>\n'
        for k, v in (("width", 30), ("length", 20), ("data_type", "CFLOAT"))
    )
    + "".join(
        f'<component name="coordinate{n}">'
        f'<property name="startingvalue"><value>{a}</value></property>'
        f'<property name="delta"><value>{b}</value></property></component>\n'
        for n, a, b in ((1, 10, 0.01), (2, 50, -0.01))
    )
    + "</imageFile>\n",
}
