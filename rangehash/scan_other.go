//go:build !amd64 || purego

package rangehash

func nearest(blocks []block, n int, v view) int { return nearestPortable(blocks, n, v) }

func within(blocks []block, n int, v view, limit uint32, masks []uint32) {
	withinPortable(blocks, n, v, limit, masks)
}
