PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
QUICK := $(addprefix tests/,model/io model/kernel/test_quantize.py model/plan/test_algorithms.py model/swarm/test_pso.py \
	model/design/test_design.py model/formula/test_operators.py model/sizing/test_floats.py hdl/primitives \
	hdl/test_interface.py project/test_layers.py project/release/test_released_designs.py)

.PHONY: demo test test-quick test-full lint docs bench bench-quality bench-fpga icarus ghdl tcl riscv chromium clean

demo: icarus
	$(BIN)/fxpso flow examples/four-minima.toml -o build/four-minima

test: lint icarus ghdl tcl $(VENV)/fpga.stamp
	$(BIN)/pytest -n auto --dist worksteal

# For daily work: no whole cores, studies or synthesis.
test-quick: lint icarus ghdl
	$(BIN)/pytest -n auto --dist worksteal $(QUICK)

test-full: lint icarus ghdl tcl riscv chromium $(VENV)/fpga.stamp
	$(BIN)/pytest -n auto --dist worksteal -m "full or not full"

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/dev.stamp
	$(BIN)/python scripts/draw_hardware.py
	$(BIN)/python scripts/api_reference.py

bench: $(VENV)/bench.stamp icarus
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/costs.py
	$(BIN)/python benchmarks/waits.py

bench-quality: $(VENV)/bench.stamp
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/quality.py

bench-fpga: $(VENV)/fpga.stamp
	$(BIN)/python benchmarks/fpga.py
	$(BIN)/python benchmarks/swarm_area.py
	$(BIN)/python benchmarks/fitted.py

icarus: $(VENV)/core.stamp
	@sh scripts/get-icarus.sh $(VENV)

ghdl: $(VENV)/core.stamp
	@sh scripts/get-ghdl.sh $(VENV)

tcl: $(VENV)/core.stamp
	@sh scripts/get-tcl.sh $(VENV)

riscv: $(VENV)/dev.stamp
	@sh scripts/get-riscv.sh $(VENV)

chromium:
	@(command -v chromium || command -v chromium-browser || command -v google-chrome) >/dev/null \
		|| { echo "The browser test needs Chromium. Run: sudo apt-get install chromium" >&2; exit 2; }

$(VENV)/core.stamp: pyproject.toml constraints.txt
	@sh scripts/make-venv.sh "$(PYTHON)" $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	@touch $@

$(VENV)/%.stamp: $(VENV)/core.stamp
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	@touch $@

clean:
	rm -rf $(VENV) build fxpso-out .hypothesis .mypy_cache .pytest_cache .ruff_cache
