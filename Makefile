PYTHON ?= python3
VENV ?= .venv
RUN = $(VENV)/bin/python -m

.PHONY: reproduce test lab benchmark notebooks ranges stand-ins second-blas

reproduce: $(VENV)/ready
	$(RUN) nlsolve reproduce $(ARGS)

test: $(VENV)/ready
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) pytest -q
	$(RUN) pytest -q --nbval notebooks

lab: $(VENV)/ready
	PATH="$(abspath $(VENV))/bin:$$PATH" $(RUN) jupyterlab notebooks $(ARGS)

benchmark: $(VENV)/ready
	$(VENV)/bin/python benchmarks/robustness.py
	$(VENV)/bin/python benchmarks/parts.py
	$(VENV)/bin/python benchmarks/speed.py $(ARGS)

# Refresh the stored outputs that nbval compares against.
NOTEBOOKS ?= notebooks/*.ipynb
notebooks: $(VENV)/ready
	NLSOLVE_STATIC=1 PATH="$(abspath $(VENV))/bin:$$PATH" $(RUN) nbconvert --execute --inplace \
		--ExecutePreprocessor.record_timing=False $(NOTEBOOKS)
	$(VENV)/bin/python tools/stored.py readme

# Measure what rounding moves, into data/rounding/. Follow it with `make notebooks`.
BLIS ?= build/blis
ranges: $(VENV)/ready $(BLIS)/ready
	$(VENV)/bin/python tools/measure_rounding.py --second-blas $(BLIS)/bin/python $(ARGS)

# The main job on stand-ins for other processors. `make ranges` uses none of these seeds.
SEEDS ?= 1001 1002 1003 1004 1005 1006 1007 1008 1009 1010
stand-ins: $(VENV)/ready
	set -e; for seed in $(SEEDS); do \
		NLSOLVE_ROUNDING=$$seed $(RUN) nlsolve reproduce --out build/stand-in-$$seed; \
	done

# The main job and nbval on BLIS, in the conda environment.
second-blas: $(BLIS)/ready
	$(BLIS)/bin/python -m nlsolve reproduce --out build/report-blis
	$(BLIS)/bin/python tools/stored.py compare build/report-blis
	$(BLIS)/bin/python -m pytest -q --nbval notebooks

$(BLIS)/ready: environment.yml
	micromamba create --yes --quiet --prefix $(abspath $(BLIS)) --file environment.yml "libblas=*=*blis"
	touch $@

$(VENV)/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nlsolve needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(RUN) pip install --quiet -c constraints.txt -e ".[lab,dask,umfpack,test]"
	touch $@
