"""The layouts of price files. Each module's `recognise` knows its header, or returns None."""

from marketsim.readers.layouts import caiso, ercot, gridstatus, isone, miso, nyiso, own, pjm

# Tried in this order: `own` guesses, so it comes last.
LAYOUTS = (
    pjm.recognise,
    nyiso.recognise,
    ercot.recognise,
    caiso.recognise,
    isone.recognise,
    miso.recognise,
    gridstatus.recognise,
    own.recognise,
)
