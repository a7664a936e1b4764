"""The phyphox app, which describes the phone and the experiment in files of their own."""

from harnet.data.devices.export import Device

DEVICE = Device(companions=r"meta/(device|time)\.csv")
