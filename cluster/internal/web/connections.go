package web

import (
	"container/list"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
	"time"
)

// greetingTime is how long a new connection is left to send its first request,
// however many others want its place.
const greetingTime = time.Second

// Connections bounds those that a server has open, since each takes tens of
// kilobytes even when idle. Past the limit, a new one takes the place of the one that
// has been idle longest, or else of the oldest that has sent no request. One with a
// request under way is never closed, so those need a lower limit of their own.
type Connections struct {
	Limit int

	mu           sync.Mutex
	open         map[net.Conn]*connection
	idle, silent list.List // of net.Conn, the longest waiting first
}

type connection struct {
	opened time.Time
	queue  *list.List // that it is in, or nil
	place  *list.Element
}

// move puts c at the end of a queue, or with nil in none.
func (c *connection) move(conn net.Conn, to *list.List) {
	if c.queue != nil {
		c.queue.Remove(c.place)
	}
	if c.queue = to; to != nil {
		c.place = to.PushBack(conn)
	}
}

// Follow is the ConnState of an [http.Server]. It may hold up the server's next Accept.
func (cs *Connections) Follow(conn net.Conn, state http.ConnState) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	switch c := cs.open[conn]; {
	case state == http.StateNew:
		cs.makeRoom()
		if cs.open == nil {
			cs.open = map[net.Conn]*connection{}
		}
		c = &connection{opened: time.Now()}
		cs.open[conn] = c
		c.move(conn, &cs.silent)
	case c == nil: // makeRoom has closed it
	case state == http.StateIdle:
		c.move(conn, &cs.idle)
	case state == http.StateActive:
		c.move(conn, nil)
	default:
		cs.forget(conn)
	}
}

func (cs *Connections) forget(conn net.Conn) {
	cs.open[conn].move(conn, nil)
	delete(cs.open, conn)
}

// makeRoom is called with cs.mu held, and lets go of it while it waits.
func (cs *Connections) makeRoom() {
	for len(cs.open) >= cs.Limit && cs.idle.Len()+cs.silent.Len() > 0 {
		oldest := cs.idle.Front()
		if oldest == nil {
			if oldest = cs.silent.Front(); time.Since(cs.open[oldest.Value.(net.Conn)].opened) < greetingTime {
				cs.mu.Unlock()
				time.Sleep(time.Millisecond) // in which it, or another, is likely to be answered
				cs.mu.Lock()
				continue
			}
		}
		conn := oldest.Value.(net.Conn)
		cs.forget(conn)
		_ = beneathTLS(conn).Close() // TLS's own Close could wait for the client
	}
}

func beneathTLS(conn net.Conn) net.Conn {
	if secure, ok := conn.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return conn
}
