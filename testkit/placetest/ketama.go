package placetest

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

// A KetamaPool is a list of memcached servers, and where libmemcached puts keys on them.
type KetamaPool struct {
	Behavior string   // weighted, unweighted or unweighted-md5
	Servers  []string // each an address, and perhaps "=" and a weight
	Owners   string   // for each of KetamaKeys, its server's index in base 36
}

// KetamaKeys returns n keys of several shapes, some with bytes over 127.
func KetamaKeys(n int) []string {
	keys := make([]string, n)
	for i := range keys {
		keys[i] = fmt.Sprintf([]string{"%d", "user:%d:profile", "ключ-%d", "%d-\xff"}[i%4], i*7919)
	}
	return keys
}

// KetamaPools reads a file that has a pool's fields on each line but its comments.
func KetamaPools(t testing.TB, path string) (pools []KetamaPool) {
	text, err := os.ReadFile(path)
	OK(t, err)
	for line := range strings.Lines(string(text)) {
		if f := strings.Fields(line); len(f) > 0 && f[0] != "#" {
			pools = append(pools, KetamaPool{f[0], f[1 : len(f)-1], f[len(f)-1]})
		}
	}
	if len(pools) == 0 {
		t.Fatal("no pools in", path)
	}
	return pools
}
