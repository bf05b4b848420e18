package e2e

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/cpstatd/cpstatd/internal/testenv"
)

const module = "github.com/cpstatd/cpstatd/"

// The templates that list a package's imports, and those with all of theirs.
const (
	direct = `{{join .Imports " "}}`
	all    = `{{join .Deps " "}}`
)

// dependencies returns what a package needs beyond the standard library, with this
// module's packages by their folders.
func dependencies(t *testing.T, pkg, which string) (deps []string) {
	t.Helper()
	cmd := exec.Command("go", "list", "-f", which, "./"+pkg)
	cmd.Dir = testenv.Root()
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go list %s: %v", pkg, err)
	}
	for dep := range strings.FieldsSeq(string(out)) {
		if host, _, _ := strings.Cut(dep, "/"); strings.Contains(host, ".") {
			deps = append(deps, strings.TrimPrefix(dep, module))
		}
	}
	return deps
}

func within(pkg string, trees ...string) bool {
	return slices.ContainsFunc(trees, func(tree string) bool { return strings.HasPrefix(pkg+"/", tree+"/") })
}

// Other programs import these, so they stay light.
func TestLibrariesImportLittle(t *testing.T) {
	t.Parallel()
	for pkg, allowed := range map[string][]string{
		"seqcount": nil,
		"locks":    nil,
		"percpu":   {"seqcount"},
		"cpstat":   {"seqcount", "percpu", "internal/segment"},
	} {
		for _, dep := range dependencies(t, pkg, all) {
			if !within(dep, append(allowed, "golang.org/x/sys")...) {
				t.Errorf("%s depends on %s", pkg, dep)
			}
		}
	}
}

func TestDataFlowsOneWay(t *testing.T) {
	t.Parallel()
	for pkg, forbidden := range map[string][]string{
		"collector":         {"config", "governor", "internal/exporter", "internal/top", "internal/daemon"},
		"governor":          {"config", "collector", "internal/exporter", "internal/top", "internal/daemon", "github.com/prometheus"},
		"internal/exporter": {"config", "collector", "internal/top", "internal/daemon"},
		"internal/top":      {"config", "internal/exporter", "internal/daemon"},
	} {
		for _, dep := range dependencies(t, pkg, direct) {
			if within(dep, forbidden...) {
				t.Errorf("%s depends on %s", pkg, dep)
			}
		}
	}
}

func TestTheBinaryHoldsNoTestCode(t *testing.T) {
	t.Parallel()
	for _, dep := range dependencies(t, "cmd/cpstatd", all) {
		if within(dep, "internal/testenv", "internal/fakehost", "internal/hammer", "github.com/spf13/cobra/doc") {
			t.Errorf("cpstatd links %s", dep)
		}
	}
}
