package object

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"
)

// Stat returns a key's version, as believed for [Config.MaxAge]. It reads no page.
// Concurrent calls share one check of the store. If that fails, or is a second
// overdue, Stat returns the last version that it knew, or else that a worker did.
func (c *Cache) Stat(ctx context.Context, key string) (Info, error) {
	return c.lookUp(ctx, key, believed)
}

// Recheck is Stat for a caller with reason to doubt it, such as a client that
// names another version. It returns what the store says after the call began, or
// an error. Under [Config.Immutable] it too believes a known version.
func (c *Cache) Recheck(ctx context.Context, key string) (Info, error) {
	return c.lookUp(ctx, key, rechecked)
}

// A rigour says which beliefs will do.
type rigour int

const (
	believed  rigour = iota // for Stat
	rechecked               // for Recheck
	current                 // only from a check that begins after the call
)

// A check is one question about a key, shared by all who need its answer.
type check struct {
	belief                // number and began at once; info once done
	overdue time.Duration // when those who have an old version stop waiting
	waiters int           // who have not cancelled
	cancel  context.CancelFunc
	done    chan struct{}
	err     error
}

// maxIdleChecks bounds the checks that a hanging store can leave with nobody
// waiting. They take places in the workers' queues, which hits need.
const maxIdleChecks = 256

func (c *Cache) clock() time.Duration { return time.Since(c.start) }

func (c *Cache) lookUp(ctx context.Context, key string, want rigour) (Info, error) {
	now := c.clock()
	c.mu.Lock()
	before := c.begun
	suffices := func(b *belief) bool {
		return b.number > before || !b.doubted &&
			(want == believed && now-b.began < c.cfg.MaxAge || want != current && c.cfg.Immutable && b.exists())
	}
	for {
		b := c.beliefs.get(key)
		if b != nil && suffices(b) {
			c.mu.Unlock()
			return b.result()
		}
		var old *belief // to fall back on
		if want == believed && b.exists() {
			old = b
		}
		k := c.checks[key]
		if k == nil {
			if old != nil && c.down.Load() && len(c.checks) >= maxIdleChecks {
				c.mu.Unlock()
				return old.info, nil
			}
			if err := cmp.Or(checkKey(key), ctx.Err()); err != nil {
				c.mu.Unlock()
				return Info{}, err
			}
			k = c.begin(ctx, strings.Clone(key), old != nil) // which may be a part of a large request
		}
		k.waiters++
		c.mu.Unlock()

		unheardOf := want == believed && b == nil
		err := c.await(ctx, k, key, old != nil || unheardOf)
		if unheardOf && err != nil && ctx.Err() == nil && !isVerdict(err) {
			if old = c.recall(ctx, key); old != nil {
				c.leave(k, key, true) // it may hang for the whole Timeout
			} else if err == errOverdue {
				err = c.await(ctx, k, key, false)
			}
		}
		switch {
		case err != nil && old != nil && ctx.Err() == nil && !isVerdict(err):
			return old.info, nil
		case err != nil:
			return Info{}, fmt.Errorf("object: key %q: %w", key, err)
		case k.number > before:
			return k.result()
		}
		c.mu.Lock() // it began before this call, so it may be too old
	}
}

func (b *belief) result() (Info, error) {
	if !b.exists() {
		return Info{}, fmt.Errorf("object: key %q: %w", b.info.Key, fs.ErrNotExist)
	}
	return b.info, nil
}

// isVerdict reports whether err is an answer, and not a failure to get one. A
// refusal is: S3 gives it for a deleted object to those who may not list.
func isVerdict(err error) bool {
	return errors.Is(err, fs.ErrInvalid) || errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported)
}

// late is when a check has taken unusually long, and is worth a second try.
func (c *Cache) late() time.Duration {
	return max(4*cmp.Or(c.usual, 100*time.Millisecond), 100*time.Millisecond)
}

// patience is how long a store that has been answering is waited for.
func (c *Cache) patience() time.Duration { return time.Second + c.late() }

// begin starts a check, with c.mu held. It has the values of ctx but outlives it.
func (c *Cache) begin(ctx context.Context, key string, hasOld bool) *check {
	c.begun++
	k := &check{belief: belief{number: c.begun, began: c.clock()}, done: make(chan struct{})}
	wait, second, timeout := c.patience(), c.late(), c.cfg.Timeout
	if hasOld { // a check that hangs keeps the old version in use
		timeout = min(timeout, 4*wait)
	}
	if c.down.Load() { // expect little, and add no load
		wait, second = c.late(), wait
	}
	k.overdue = k.began + wait
	ctx, k.cancel = context.WithTimeout(context.WithoutCancel(ctx), timeout)
	c.checks[key] = k
	go func() {
		defer k.cancel()
		answer, err := c.askTwice(ctx, second, key, question{Key: key})
		var info Info
		if err == nil && len(answer.Objects) > 0 {
			info = answer.Objects[0]
			err = info.check()
		}
		info.Key = key
		c.finish(k, info, err)
	}()
	return k
}

// finish publishes the outcome of k.
func (c *Cache) finish(k *check, info Info, err error) {
	defer close(k.done)
	c.mu.Lock()
	defer c.mu.Unlock()
	k.info, k.err = info, err
	if c.checks[info.Key] != k {
		return // abandoned
	}
	delete(c.checks, info.Key)
	switch {
	case err == nil:
		b := k.belief
		c.beliefs.put(&b)
		took := c.clock() - k.began
		c.usual = max(cmp.Or(c.usual, took)*7/8+took/8, 1)
		c.setDown(nil)
	case isVerdict(err):
		c.beliefs.forget(info.Key)
	default:
		c.setDown(err)
	}
}

// setDown records, with c.mu held, why the store is not answering, or that it is.
func (c *Cache) setDown(cause error) {
	switch {
	case cause != nil && !c.down.Load():
		c.cfg.Logger.Warn("the store is not answering, so known versions are served unchecked", "error", cause)
	case cause == nil && c.down.Load():
		c.cfg.Logger.Info("the store is answering again")
	}
	c.down.Store(cause != nil)
}

var errOverdue = errors.New("a check of a version is overdue")

// await returns the error of k once it is done, or why it was not waited for. An
// impatient caller gives up once k is overdue, which leaves k running.
func (c *Cache) await(ctx context.Context, k *check, key string, impatient bool) error {
	var overdue <-chan time.Time
	if impatient {
		overdue = time.After(k.overdue - c.clock())
	}
	select {
	case <-k.done:
		return k.err
	case <-ctx.Done():
		c.leave(k, key, false)
		return ctx.Err()
	case <-overdue:
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.checks[key] == k { // and has not just finished
		c.setDown(errOverdue)
	}
	return errOverdue
}

// leave ends k if nobody else waits for it, so that a retry joins no check that
// hangs. With abandon, no later call joins it even if some do wait.
func (c *Cache) leave(k *check, key string, abandon bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if k.waiters--; k.waiters == 0 {
		k.cancel()
	}
	if (abandon || k.waiters == 0) && c.checks[key] == k {
		delete(c.checks, key)
	}
}

// doubt has the next use of a key check it, if it is believed to have that version.
func (c *Cache) doubt(key, etag string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if b := c.beliefs.get(key); b != nil && b.info.ETag == etag {
		b.doubted = true
	}
}
