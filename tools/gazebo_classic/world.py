"""Turns the Harmonic world into a Classic one with the same ground and the same robot body."""

from __future__ import annotations

from xml.etree import ElementTree

from tools.processes import ROOT

WORLD = ROOT / "gazebo/outdoor.sdf"


def number(tag: str) -> float:
    return float(ElementTree.parse(WORLD).findtext(f".//{tag}"))


def spawn_yaw() -> float:
    return float(ElementTree.parse(WORLD).findtext(".//model[@name='rover']/pose").split()[5])


def classic_world() -> str:
    sdf = ElementTree.parse(WORLD).getroot()
    sdf.set("version", "1.7")
    drive = sdf.find(".//plugin[@name='gz::sim::systems::DiffDrive']")
    drive.attrib = {"name": "drive", "filename": "libDiffDrivePlugin.so"}
    for parent in sdf.iter():
        for child in list(parent):
            if child.tag in ("plugin", "gz_frame_id", "topic") and child is not drive:
                parent.remove(child)
    for sensor in sdf.iterfind(".//sensor[@type='navsat']"):
        sensor.set("type", "gps")
    sdf.find(".//heading_deg").text = "180"  # with 0, Classic negates both east and north
    return ElementTree.tostring(sdf, encoding="unicode")
