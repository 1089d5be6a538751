"""The layouts of price files. Each module's `plan` knows its header, or returns None."""

from marketsim.readers.layouts import caiso, ercot, gridstatus, isone, miso, nyiso, own, pjm

# Tried in this order: `own` guesses, so it comes last.
LAYOUTS = (
    pjm.plan,
    nyiso.plan,
    ercot.plan,
    caiso.plan,
    isone.plan,
    miso.plan,
    gridstatus.plan,
    own.plan,
)
