"""Clicks and crackle: `search.py` finds them, `waveforms.py` estimates each, and `removal.py` streams the two.

The partials are first lowered to the level between them. Four very short wavelets, from 2 to 16 kHz and at a hop of 1,
then measure what is left. A candidate is where two rows top eight times their median in the 7 ms before or after,
whichever is more. It loses credit for pulses to both sides, for ringing on, for an onset of the music, and for a
waveform that recurs. The more certain clicks its 5 s hold, the less it needs.

The waveforms and the music round them are then found anew from each other, three times.
"""
