PYTHON ?= python3
VENV ?= .venv
RUN = $(VENV)/bin/python -m

.PHONY: reproduce test lab benchmark notebooks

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

$(VENV)/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nlsolve needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(RUN) pip install --quiet -c constraints.txt -e ".[lab,dask,umfpack,test]"
	touch $@
