package hashindex

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/hashindex/hashindex/"

// Each package may link, besides the standard library and internal/, only what
// is listed for it. So importing one structure costs a program almost nothing.
func TestImportsPointDownTheLayers(t *testing.T) {
	hash := []string{"github.com/zeebo/xxh3", "github.com/klauspost/cpuid/v2", "golang.org/x/sys"} // xxh3, and what it links
	structures := slices.Concat(hash, []string{"ring", "multiprobe", "rangehash", "pseudoforest", "cuckoo"})
	for pkg, allowed := range map[string][]string{
		"ring":           hash,
		"multiprobe":     slices.Concat(hash, []string{"ring"}),
		"rangehash":      slices.Concat(hash, []string{"ring"}),
		"pseudoforest":   hash,
		"cuckoo":         slices.Concat(hash, []string{"pseudoforest"}),
		"cluster/policy": slices.Concat(structures, []string{"golang.org/x/sync"}),
		"cluster":        slices.Concat(structures, []string{"golang.org/x/sync", "cluster/policy"}),
	} {
		const format = `{{if not .Standard}}{{if .Module.Main}}{{.ImportPath}}{{else}}{{.Module.Path}}{{end}}{{end}}`
		out, err := exec.Command("go", "list", "-deps", "-f", format, "./"+pkg).Output()
		if err != nil || !strings.Contains(string(out), module+pkg) {
			t.Fatalf("go list of %s: %v: %s", pkg, err, out)
		}
		for dep := range strings.FieldsSeq(string(out)) {
			dep = strings.TrimPrefix(dep, module)
			if dep != pkg && !strings.HasPrefix(dep, "internal/") && !slices.Contains(allowed, dep) {
				t.Errorf("%s links %s", pkg, dep)
			}
		}
	}
}
