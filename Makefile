# Shortcuts over CMake. ARGS goes to the program that a target runs.
BUILD_DIR ?= build
PYTHON ?= /usr/bin/python3
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
FUZZ_ARGS ?= -runs=30000
export BUILD_DIR PYTHON
MAKEFLAGS += --no-print-directory

C_FILES = $(shell find lib protocol server bench docker tests -name '*.[ch]' -not -path '*/node_modules/*')
SCRIPTS = .ci/run tools/need tools/no-services/invoke-rc.d tools/peers tools/stock-config \
          tools/toolchains tests/fuzz/run docker/collect docker/first-roles docker/start-sentinel
SYSTEM_TESTS = $(patsubst %,tests/blackbox/test_%.py,building need systemd)
CHECKED = -DBUILD_TESTING=ON -DLEVEE_SCRIPTS=ON -DLEVEE_WERROR=ON -DLEVEE_BENCHMARKS=ON \
          -DLEVEE_CONTAINER_TOOLS=ON

# $(call build,FOLDER,CMAKE FLAGS,TARGETS)
build = cmake -S . -B $(BUILD_DIR)/$(1) $(2) --log-level=WARNING >/dev/null && \
        cmake --build $(BUILD_DIR)/$(1) -j $(JOBS) --target $(or $(3),all)

.PHONY: all run demo install deb checked test fuzz lint format bench test-container \
        test-systems clean

all:
	@tools/need build
	@$(call build,.,-DBUILD_TESTING=OFF)

run: all
	@exec $(BUILD_DIR)/levee-server $(ARGS)

demo: all
	@$(BUILD_DIR)/levee-bench demo $(ARGS)

install: all
	cmake --install $(BUILD_DIR) $(if $(PREFIX),--prefix "$(PREFIX)")

deb:
	@tools/need build package
	@$(call build,deb,-DBUILD_TESTING=OFF -DCMAKE_INSTALL_PREFIX=/usr,package)

checked:
	@tools/need build check
	@$(call build,release,$(CHECKED))

test: checked
	@tools/need test package
	@tools/stock-config
	@$(call build,sanitize,-DBUILD_TESTING=ON -DLEVEE_WERROR=ON -DLEVEE_SANITIZE=ON)
	cd tests/clients && npm ci --silent --ignore-scripts
	cd $(BUILD_DIR)/sanitize && ctest -j $(JOBS) --output-on-failure
	cd $(BUILD_DIR)/release && ctest -j $(JOBS) --output-on-failure
	$(PYTHON) -m pytest -n 2 $(ARGS)

fuzz:
	@tools/need build check fuzz
	@$(call build,fuzz,-DCMAKE_C_COMPILER=clang -DBUILD_TESTING=ON -DLEVEE_WERROR=ON -DLEVEE_SANITIZE=ON -DLEVEE_FUZZ=ON,fuzzers)
	tests/fuzz/run $(BUILD_DIR)/fuzz $(FUZZ_ARGS)

lint: checked
	@tools/need lint
	$(PYTHON) tools/layers.py server
	@clang-format --dry-run --Werror $(C_FILES)
	@printf '%s\n' $(filter %.c,$(C_FILES)) | xargs -P $(JOBS) -n 4 clang-tidy --quiet -p $(BUILD_DIR)/release \
		--extra-arg=-Wno-ignored-optimization-argument --extra-arg=-fno-caret-diagnostics
	$(PYTHON) -m flake8 bench tests tools
	$(PYTHON) -m mypy bench/compare tools
	shellcheck $(SCRIPTS)

format:
	@clang-format -i $(C_FILES)

bench: checked
	@tools/need peers
	@tools/peers
	@PYTHONPATH=bench $(PYTHON) -m compare --build $(BUILD_DIR)/release $(ARGS)

test-container: checked
	@tools/need test container
	$(PYTHON) -m pytest tests/container $(ARGS)

# The part of the tests that is about other systems, with all that it needs.
test-systems: checked
	@tools/need test package
	@tools/toolchains
	$(PYTHON) -m pytest -n 2 $(SYSTEM_TESTS) $(ARGS)

clean:
	rm -rf $(BUILD_DIR)
