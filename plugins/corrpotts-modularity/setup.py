from Cython.Build import cythonize
from setuptools import Extension, setup

kernel = Extension("corrpotts_modularity._energy", ["src/corrpotts_modularity/_energy.pyx"])
setup(ext_modules=cythonize([kernel], build_dir="build/cython"))
