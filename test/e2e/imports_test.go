package e2e

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/cpstatd/cpstatd/internal/testenv"
)

const module = "github.com/cpstatd/cpstatd/"

// dependencies returns what a package needs beyond the standard library, with this
// module's packages by their folders.
func dependencies(t *testing.T, pkg string) []string {
	t.Helper()
	cmd := exec.Command("go", "list", "-deps", "-f", "{{if and .DepOnly (not .Standard)}}{{.ImportPath}}{{end}}", "./"+pkg)
	cmd.Dir = testenv.Root()
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go list %s: %v", pkg, err)
	}
	return strings.Fields(strings.ReplaceAll(string(out), module, ""))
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
		for _, dep := range dependencies(t, pkg) {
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
		"internal/top":      {"config", "collector", "internal/exporter", "internal/daemon"},
		"cmd/cpstatd":       {"internal/testenv", "internal/fakehost", "github.com/spf13/cobra/doc"},
	} {
		for _, dep := range dependencies(t, pkg) {
			if within(dep, forbidden...) {
				t.Errorf("%s depends on %s", pkg, dep)
			}
		}
	}
}
