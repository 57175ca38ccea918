package hashindex

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/hashindex/hashindex/"

// layers lists every package, from the bottom up. A name covers the packages in
// the folders below it, unless a longer name does. A package may import from
// lower layers, and from what its own name covers.
var layers = [][]string{
	{"internal"},
	{"ring", "pseudoforest"},
	{"multiprobe", "rangehash", "cuckoo"},
	{"adapter", "cluster/internal", "cluster/workload", "cluster/discovery"},
	{"adapter/grpcbalancer", "cluster/policy", "cluster/etcd"},
	{"cluster", "cluster/sim"},
	{"cluster/rpc"},
	{"cluster/raw"},
	{"cluster/object"},
	{"cluster/objstore", "cluster/scan", "cluster/internal/web"},
	{"cluster/s3api"},
	{"cluster/httpapi"},
	{"experiment"},
	{"cmd"},
	{"testkit"},
	{"fuzz", "bench", "cluster/e2e"},
}

// within reports whether pkg is one of the folders, or below one.
func within(pkg string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(pkg+"/", folder+"/") })
}

// layerOf returns the longest name in layers that covers pkg, and its height.
// "cluster" covers only itself, so that a new package there must be given a place.
func layerOf(pkg string) (name string, height int) {
	for i, layer := range layers {
		for _, n := range layer {
			if len(n) > len(name) && (pkg == n || n != "cluster" && within(pkg, n)) {
				name, height = n, i
			}
		}
	}
	return name, height
}

func goList(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.Command("go", append([]string{"list"}, args...)...).Output()
	if err != nil || len(out) == 0 {
		t.Fatalf("go list %q: %v: %s", args, err, out)
	}
	return string(out)
}

func TestImportsPointDownTheLayers(t *testing.T) {
	for line := range strings.Lines(goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, "work")) {
		paths := strings.Fields(line)
		pkg, below := strings.CutPrefix(paths[0], module)
		if !below {
			continue // the root has no code
		}
		name, height := layerOf(pkg)
		if name == "" {
			t.Errorf("%s is in no layer", pkg)
		}
		for _, path := range paths[1:] {
			if dep, ours := strings.CutPrefix(path, module); ours {
				if depName, depHeight := layerOf(dep); depName != name && depHeight >= height {
					t.Errorf("%s imports %s, which is not below it", pkg, dep)
				}
			}
		}
	}
}

// Importing a structure, or the cluster alone, costs a program almost nothing.
func TestTheCoreLinksFewLibraries(t *testing.T) {
	hash := []string{"github.com/zeebo/xxh3", "github.com/klauspost/cpuid/v2", "golang.org/x/sys"} // xxh3, and what it links
	withSync := append(slices.Clone(hash), "golang.org/x/sync")
	for pkg, allowed := range map[string][]string{
		"ring": hash, "multiprobe": hash, "rangehash": hash, "pseudoforest": hash, "cuckoo": hash, "adapter": hash,
		"cluster/policy": withSync, "cluster": withSync,
	} {
		for library := range strings.FieldsSeq(goList(t, "-deps", "-f", `{{with .Module}}{{.Path}}{{end}}`, "./"+pkg)) {
			if library+"/" != module && !slices.Contains(allowed, library) {
				t.Errorf("%s links %s", pkg, library)
			}
		}
	}
}
