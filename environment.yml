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
  - python-gmsh>=4.13
  - pyvista>=0.47
  - filelock>=3.13
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - meshio>=5.3.5
  - numpy>=2
  - openpyxl>=3.1
  - pint>=0.24.4
  - psutil>=5.9.4
  - rich>=13.9
  - setuptools>=77.0.3
  - threadpoolctl>=3.5
  - scipy>=1.15
  - pip
