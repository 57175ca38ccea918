//go:build !amd64 || purego

package rangehash

func nearest(blocks []block, n int, v view) int { return nearestPortable(blocks, n, v) }

func within(blocks []block, n int, v view, limit uint32, masks []uint32) {
	withinPortable(blocks, n, v, limit, masks)
}

func leastByColumn(rows []row, q query, least *[rowNodes]uint16) (winners uint64, at, matches int) {
	return leastByColumnPortable(rows, q, least)
}
