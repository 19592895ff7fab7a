"""Finds the packages, which pyproject.toml cannot do for folders that install under another name."""

from setuptools import find_namespace_packages, setup

FOLDERS = {"streamsep": "streamsep", "streamsep_gui": "gui", "streamsep_configs": "configs"}

packages = list(FOLDERS)
for name, folder in FOLDERS.items():
    packages += [f"{name}.{inner}" for inner in find_namespace_packages(folder, exclude=["*__pycache__*"])]

setup(packages=packages, package_dir=FOLDERS)
