package rpc

const (
	SmallBytes, PieceBytes = smallBytes, pieceBytes
	DirectHello, MaxDirect = directHello, maxDirect
	WatchAfter             = watchAfter
)

// SweepDirect does what time would, and returns how many direct connections stay.
func (c *Client[Q, R]) SweepDirect() int {
	c.direct.sweep()
	c.direct.mu.Lock()
	defer c.direct.mu.Unlock()
	return c.direct.open
}
