package main

import (
	"io/fs"
	"math"
	"os"
	"path"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

	"github.com/hashindex/hashindex/internal/units"
)

// limitMemory has the garbage collector keep the process near the bytes of data
// that it may hold, unless GOMEMLIMIT is set. The eighth on top is for the runtime,
// buffers and garbage, and leaves another eighth for the program's own pages. It
// returns the limit, and a function that restores the old one.
func limitMemory(data float64) (limit int64, restore func()) {
	limit = -1 // which only asks
	if os.Getenv("GOMEMLIMIT") == "" {
		limit = int64(min(data+max(data/8, 32<<20), 1<<62))
	}
	old := debug.SetMemoryLimit(limit)
	return debug.SetMemoryLimit(-1), func() { debug.SetMemoryLimit(old) }
}

// holds limits the server's memory for the bytes of data that some flags allow,
// and warns if its container has less. It returns the limit.
func (s *server) holds(data float64, flags string) int64 {
	limit, restore := limitMemory(data)
	// The collector runs whenever the heap has doubled, which for a coordinator's
	// few megabytes is a tenth of its work. This counts as heap, and is never touched.
	ballast := make([]byte, min(limit/64, 16<<20))
	s.cleanups = append(s.cleanups, restore, func() { runtime.KeepAlive(ballast) })
	need := int64(min(data*1.25, 1<<62))
	if limit > need && limit != math.MaxInt64 && os.Getenv("GOMEMLIMIT") != "" {
		need, flags = limit, "GOMEMLIMIT"
	}
	if need > s.container {
		s.log.Warn("the memory settings exceed the container's limit, so the process may be killed",
			"need", units.Size(need).String(), "limit", units.Size(s.container).String(), "lower", flags)
	}
	return limit
}

// containerMemory returns the least limit of the process's control group and of
// those above it, in either version of cgroups, or MaxInt64 if there is none.
func containerMemory(root fs.FS) int64 {
	least := int64(math.MaxInt64)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // only Linux has it
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(line, ":")
		mount, file := "sys/fs/cgroup", "memory.max"
		if slices.Contains(strings.Split(controllers, ","), "memory") {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if controllers != "" {
			continue
		}
		// A container may see its own group at the top, whatever the group's name.
		for dir, below := path.Join("/", group), ""; dir != below; dir, below = path.Dir(dir), dir {
			text, _ := fs.ReadFile(root, path.Join(mount, dir, file))
			if n, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
				least = min(least, n)
			}
		}
	}
	return least
}
