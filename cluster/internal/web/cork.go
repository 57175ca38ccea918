package web

import (
	"context"
	"net"
	"net/http"
	"syscall"
)

// Package http writes to a socket whenever it has 4 KiB, so a response just past that
// leaves as two packets, each of which wakes the client. A socket that is corked
// meanwhile sends one.
const (
	minCorked = 3584     // bytes of a body that, with its headers, may pass 4 KiB
	maxCorked = 64 << 10 // past which there are several packets anyway
)

type socketKey struct{}

// ConnContext, as that field of an [http.Server], lets responses cork their sockets.
func ConnContext(ctx context.Context, conn net.Conn) context.Context {
	if tcp, ok := beneathTLS(conn).(*net.TCPConn); ok && canCork {
		if socket, err := tcp.SyscallConn(); err == nil {
			return context.WithValue(ctx, socketKey{}, socket)
		}
	}
	return ctx
}

// inOnePacket has send write a body of that length, with the socket corked if that pays.
func (w *Response) inOnePacket(length int64, send func() error) error {
	if length < minCorked || length > maxCorked || w.request.ProtoMajor > 1 { // whose socket others share
		return send()
	}
	socket, ok := w.request.Context().Value(socketKey{}).(syscall.RawConn)
	if !ok {
		return send()
	}
	_ = socket.Control(cork) // on a closed socket, send fails
	err := send()
	if flusher, ok := w.ResponseWriter.(http.Flusher); ok {
		flusher.Flush()
	}
	_ = socket.Control(uncork)
	return err
}
