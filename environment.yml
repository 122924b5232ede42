# UNTESTED. For macOS and ARM, where pip has no DOLFINx. From a clone:
#   conda env create -f environment.yml && conda activate fibrilfem
#   pip install --no-deps . && fibrilfem doctor
name: fibrilfem
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich
  - mpi4py
  - c-compiler
  - python-gmsh
  - pyvista>=0.47
  - filelock
  - jinja2
  - matplotlib-base
  - meshio
  - numpy>=2
  - openpyxl
  - pint
  - psutil
  - threadpoolctl
  - scipy>=1.15
  - pip
