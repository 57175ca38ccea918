package grpcbalancer

import (
	"context"
	"strings"

	"github.com/zeebo/xxh3"
	"google.golang.org/grpc/balancer"
	"google.golang.org/grpc/metadata"
)

type contextKey struct{}

// WithKey returns a context whose calls are placed by key, in place of the header
// that keyHeader names. The key is not sent to the server.
func WithKey(ctx context.Context, key string) context.Context {
	return context.WithValue(ctx, contextKey{}, key)
}

// A picker is safe for concurrent use.
type picker struct {
	*roster
	header string
	policy policy
}

func newPicker(c *config, r *roster) (*picker, error) {
	policy, err := policies[c.policy()](c, r)
	return &picker{roster: r, header: c.KeyHeader, policy: policy}, err
}

func (p *picker) key(ctx context.Context) string {
	key, given := ctx.Value(contextKey{}).(string)
	if given || p.header == "" {
		return key
	}
	return strings.Join(metadata.ValueFromOutgoingContext(ctx, p.header), ",")
}

// Pick counts a call, and has gRPC say when it ends. gRPC calls Done once for each
// pick that succeeds, however the call ends, and also if the connection turns out to
// have gone. pick_first has no Done of its own to be called.
func (p *picker) Pick(info balancer.PickInfo) (balancer.PickResult, error) {
	t, done := p.choose(p.key(info.Ctx))
	result, err := t.child.Pick(info)
	if err != nil {
		done(balancer.DoneInfo{})
		return result, err
	}
	result.Done = done
	return result, nil
}

func (p *picker) choose(key string) (_ *target, done func(balancer.DoneInfo)) {
	if key == "" {
		t := p.light().taken()
		return t, t.done
	}
	hash := xxh3.HashString(key)
	open := &p.memory.open[hash%uint64(len(p.memory.open))]
	t := p.policy(key, hash, int64(open.Add(1)-1))
	return t, func(balancer.DoneInfo) {
		t.add(-1)
		open.Add(-1)
	}
}
