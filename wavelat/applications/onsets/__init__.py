"""Onset detection. Times are seconds from the first sample, and never negative.

The default method, `logflux`, adds two fluxes:

1. The mean rise of log band levels, 24 bands an octave, over their recent maximum and that of their neighbours. Levels
   count from the lower RMS value of the 3 s before and after, so a quiet passage is heard from its first note.
2. The same on a sampled view with 48 bins an octave, which hears soft notes among others that still sound. It is left
   out online, on an STFT and for stored magnitudes.

A peak must top the mean round it by the threshold, and in steady noise what such noise reaches. Peaks of a wide vibrato
and of a note's end are dropped. In a solo line, a step in pitch is an onset too. Above 44.1 kHz, bands from 17 kHz up
hear bats and rodents.
"""
