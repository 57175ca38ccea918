package cuckoo

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"unsafe"

	"github.com/hashindex/hashindex/pseudoforest"
)

const (
	tableMaxHashes = 4
	tableMaxSlots  = 8
	tableMaxStash  = 1 << 16
	tableMaxBytes  = min(1<<38, math.MaxInt/2+1) // of keys and values
)

var errTableNotMade = errors.New("cuckoo: the Table has no buckets; make it with NewTable")

// TableConfig gives the shape of a [Table], which has Hashes * Buckets * Slots
// slots. There can be 2^29 of them, holding 256 GiB of keys and values; on a
// 32-bit platform, 2^25 and 1 GiB.
type TableConfig[K comparable] struct {
	// Buckets is the number of buckets in each sub-table. It is required, and
	// need not be a power of two.
	Buckets int

	// Hashes is the number of sub-tables, from 2 to 4. Zero means 2.
	Hashes int

	// Slots is the number of entries in a bucket, from 1 to 8. Zero means 1.
	Slots int

	// Stash is the number of keys, up to 65,536, that are held aside before Put
	// refuses one. Keep it small: a lookup that misses scans the stashed keys,
	// and a deletion looks for room for each.
	Stash int

	// Hash, if set, gives a key's bucket in a sub-table, counting from zero, as
	// Hash(key, table) % Buckets. Equal keys must get equal results. Nil means a
	// hash that is seeded at random for each Table.
	Hash func(key K, table int) uint64
}

// NewTable returns an empty table, with all its slots allocated.
func NewTable[K comparable, V any](cfg TableConfig[K]) (*Table[K, V], error) {
	cfg.Hashes, cfg.Slots = cmp.Or(cfg.Hashes, 2), cmp.Or(cfg.Slots, 1)
	if err := cfg.check(unsafe.Sizeof(tableEntry[K, V]{})); err != nil {
		return nil, err
	}
	plan, err := pseudoforest.NewDense(cfg.Buckets, cfg.Hashes, cfg.Slots)
	if err != nil {
		return nil, fmt.Errorf("cuckoo: TableConfig.Buckets makes too many slots: %w", err)
	}
	capacity := cfg.Hashes * cfg.Buckets * cfg.Slots
	hasher := newTableHasher(cfg.Hash)
	return &Table[K, V]{
		tags:     make([]uint8, capacity+cfg.Stash+tableTagPadding),
		entries:  make([]tableEntry[K, V], capacity+cfg.Stash),
		buckets:  cfg.Buckets,
		hashes:   cfg.Hashes,
		slots:    cfg.Slots,
		capacity: capacity,
		hasher:   hasher,
		direct:   cfg.Hashes == 2 && cfg.Slots == 1 && cfg.Hash == nil && hasher.isWord(),
		plan:     plan,
		stash:    make([]tableEdge, 0, cfg.Stash),
	}, nil
}

// check validates a config whose defaults are filled in.
func (cfg TableConfig[K]) check(entrySize uintptr) error {
	switch {
	case cfg.Buckets < 1:
		return fmt.Errorf("cuckoo: TableConfig.Buckets is %d; want at least 1", cfg.Buckets)
	case cfg.Hashes < 2 || cfg.Hashes > tableMaxHashes:
		return fmt.Errorf("cuckoo: TableConfig.Hashes is %d; want 2 to %d", cfg.Hashes, tableMaxHashes)
	case cfg.Slots < 1 || cfg.Slots > tableMaxSlots:
		return fmt.Errorf("cuckoo: TableConfig.Slots is %d; want 1 to %d", cfg.Slots, tableMaxSlots)
	case cfg.Stash < 0 || cfg.Stash > tableMaxStash:
		return fmt.Errorf("cuckoo: TableConfig.Stash is %d; want 0 to %d", cfg.Stash, tableMaxStash)
	}
	entries := float64(cfg.Buckets)*float64(cfg.Hashes*cfg.Slots) + float64(cfg.Stash)
	if bytes := entries * float64(entrySize); bytes > tableMaxBytes {
		return fmt.Errorf("cuckoo: TableConfig.Buckets is %d and Stash is %d, which takes %.3g bytes; the limit is %d GiB",
			cfg.Buckets, cfg.Stash, bytes, tableMaxBytes>>30)
	}
	return nil
}
