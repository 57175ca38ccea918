package nettest

import (
	"io"
	"net"
	"sync"
	"testing"
)

// A Link relays connections to a server. While its gate is locked, nothing
// comes back, as from a frozen process.
type Link struct {
	Addr string
	gate sync.RWMutex
}

type gatedWriter struct {
	io.Writer
	gate *sync.RWMutex
}

func (w gatedWriter) Write(p []byte) (int, error) {
	w.gate.RLock()
	defer w.gate.RUnlock()
	return w.Writer.Write(p)
}

// NewLink returns a link to the given address, which listens until the test ends.
func NewLink(t testing.TB, to string) *Link {
	listener := Listen(t)
	l := &Link{Addr: listener.Addr().String()}
	relay := func(dst io.Writer, src, other net.Conn) {
		_, _ = io.Copy(dst, src)
		_, _ = src.Close(), other.Close()
	}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", to)
			if err != nil {
				_ = near.Close()
				continue
			}
			go relay(far, near, far)
			go relay(gatedWriter{near, &l.gate}, far, near)
		}
	}()
	return l
}

// Freeze returns the function that thaws.
func (l *Link) Freeze(t testing.TB) func() {
	l.gate.Lock()
	thaw := sync.OnceFunc(l.gate.Unlock)
	t.Cleanup(thaw)
	return thaw
}
