"""What each magnitude's name stands for."""

MAGNITUDE_NOTES = {
    "Mw": "Moment magnitude, from the level of the S spectrum. It is the best measure of size.",
    "ML": "Local (Richter) magnitude, from the peak that a Wood-Anderson seismograph would have drawn.",
    "Md": "Duration magnitude, from how long the shaking lasts. It needs no response, and is rough.",
    "Rautian's K": "Energy class, from the peaks of P and S: about log10 of the energy in joules.",
    "K_SK": "Mamyrov's energy class: log10 of the energy in joules that follows from moment and stress drop.",
    "m_bm": "Mamyrov's estimate of the body-wave magnitude, from the moment and the corner frequency.",
    "M_Sm": "Mamyrov's estimate of the surface-wave magnitude, from the moment and the corner frequency.",
    "M_Lm": "Mamyrov's estimate of the local magnitude: the mean of m_bm and M_Sm.",
    "Mwp": "Moment magnitude from the P wave. It comes first, and reads low for the greatest earthquakes.",
    "Ms_20": "Surface-wave magnitude, from Rayleigh waves with periods near 20 s.",
    "Ms_BB": "Broadband surface-wave magnitude, from the peak velocity of the Rayleigh waves.",
    "mB": "Broadband body-wave magnitude, from the peak velocity of the P wave.",
    "mb": "Short-period body-wave magnitude, from P waves near 1 s. It saturates above about 6.5.",
}
