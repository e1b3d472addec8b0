# Sound devices and AMR are built in when their libraries are installed. This
# is looked up in each recipe, since an earlier one may have installed them.
TAGS = $$(scripts/tags)
LINT = bin/golangci-lint
ASSEMBLED = ./codec/acelp/... ./e2ee/sakke/...
SYSTEMS = linux/arm64 darwin/arm64 windows/amd64
GENERATORS = codec/acelp/asmgen e2ee/sakke/internal/field/asmgen

.PHONY: help build libraries demo run test interop lint generated portable bench clean

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "%-10s %s\n", $$1, $$2 }' Makefile

build: ## build bin/tetraphone
	go build -tags "$(TAGS)" -o bin/tetraphone ./cmd/tetraphone

libraries: ## install PortAudio and the AMR libraries, if they are missing and we may
	@scripts/install-libraries

demo: libraries ## make encrypted calls on loopback, and check what was heard
	@$(MAKE) --no-print-directory build
	bin/tetraphone demo

run: libraries ## open the phone with a partner who echoes
	@$(MAKE) --no-print-directory build
	bin/tetraphone phone --echo

# The race detector needs cgo. It makes the tests of hours and days too slow, so those run without it.
test: ## run the tests, which need only Go
	go test -tags "$(TAGS)" $$(test "$$(go env CGO_ENABLED)" = 1 && echo -race) ./...
	go test ./internal/sound
	go test -run WholeDay ./ua
	go test -tags purego $(ASSEMBLED)

interop: ## test against SIPp, tshark, kamailio, baresip, libsrtp, sox and PulseAudio (Linux)
	go test -tags "interop,$(TAGS)" -exec "$(CURDIR)/scripts/in-namespace" -count 1 -p 1 \
		$$(grep -rlE '^//go:build.*interop' --include '*_test.go' . | xargs -n 1 dirname | sort -u)

$(LINT): tools/go.mod
	go build -C tools -o ../$(LINT) github.com/golangci/golangci-lint/v2/cmd/golangci-lint

lint: $(LINT) ## run go vet and golangci-lint, with and without each build tag
	@set -ex; for tags in "" "interop,$(TAGS)"; do go vet -tags "$$tags" ./...; $(LINT) run --build-tags "$$tags" ./...; done
	go vet -tags purego $(ASSEMBLED)
	$(LINT) run --build-tags purego $(ASSEMBLED)
	@set -ex; for module in $(GENERATORS); do (cd $$module && go vet ./... && $(CURDIR)/$(LINT) run ./...); done

generated: ## check that the generated assembly and go.mod are current
	go generate ./...
	git diff --exit-code -- '*.s' '*_amd64.go'
	go mod tidy -diff

# Without optimising, which is quicker.
portable: ## check that it builds without cgo for other systems
	@set -ex; for target in $(SYSTEMS); do \
		CGO_ENABLED=0 GOOS=$${target%/*} GOARCH=$${target#*/} go build -gcflags='all=-N -l -dwarf=false' -o /dev/null ./cmd/tetraphone; done

bench: build ## measure speed beside the peers that .ci/run installs; docs/performance.md explains the figures
	go run ./bench/codec -binary bin/tetraphone
	go test -run '^$$' -bench . -benchtime 100ms -count 7 -cpu 1 ./e2ee/sakke
	go test -run '^$$' -bench GroupOf500 -benchtime 100x ./internal/lab
	go test -run '^$$' -bench PressToPermission -benchtime 20x ./internal/lab
	go run ./bench/inspect -binary bin/tetraphone
	go run -exec "$(CURDIR)/scripts/in-namespace" ./bench/call -binary bin/tetraphone
	go run -exec "$(CURDIR)/scripts/in-namespace" ./bench/load -binary bin/tetraphone

clean: ## remove what the other targets made
	rm -rf bin demo-output run-output
