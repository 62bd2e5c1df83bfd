"""Train on two runs, replay a third, and decode chunks of your own.

python examples/notebook.py S007R04.edf S007R08.edf S007R12.edf
"""

import sys

import mne

import bci_server as bci

raw1, raw2, raw3 = (mne.io.read_raw(path, verbose="error") for path in sys.argv[1:])

model = bci.train([raw1, raw2], recipe="motor")
model.save("me.bci")

# What a server would have published.
command = "stop"
for event in bci.replay(raw3, bci.load_model("me.bci")):
    if event.type == "command" and event.command != command:
        command = event.command
        print(f"{event.t:6.1f} s  {command}")

# The score on the run that it has not seen. A notebook shows this as a table.
print(bci.evaluate(raw3, model=model))

# Signal from anywhere else, in microvolts and in chunks of any size.
decoder = bci.Decoder(model, raw3.ch_names, raw3.info["sfreq"])
events = decoder.push(raw3.get_data(tmax=30) * 1e6)
print([event for event in events if event.type == "prediction"][-1].probabilities)
