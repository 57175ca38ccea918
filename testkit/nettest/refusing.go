package nettest

import (
	"net"
	"testing"
)

// Refusing returns an address on loopback that refuses connections until the test
// ends. The port of a closed listener would not do, as another test may be given it.
func Refusing(t testing.TB) string {
	t.Helper()
	// The near end of a connection holds a port, on which nothing listens.
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	conn, err := dialer.Dial("tcp", Listen(t).Addr().String())
	Must(t, err)
	t.Cleanup(func() { _ = conn.Close() }) // nothing was sent
	return conn.LocalAddr().String()
}
