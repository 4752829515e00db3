package member

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"genlock/internal/wait"
)

const (
	// headStart is how long one of etcd's members is tried before the next is tried beside it.
	headStart = 150 * time.Millisecond
	// pingInterval is the least that gRPC allows.
	pingInterval = 10 * time.Second
)

// dial connects to the first of etcd's members that answers and has a leader.
//
// All requests then go to that one. Given several, etcd's client would spread its streams over them, and leave a watch
// on a member that has gone silent. This way, the lease's renewals show that all streams are alive.
func dial(ctx context.Context, c *Settings) (*store, error) {
	type result struct {
		store *store
		err   error
	}
	results, chosen := make(chan result), make(chan struct{})
	defer close(chosen)
	for place, i := range rand.Perm(len(c.Etcd)) {
		go func() {
			if wait.Closed(chosen, time.Duration(place)*headStart) {
				return
			}
			s, err := dialMember(ctx, c, c.Etcd[i])
			select {
			case results <- result{s, err}:
			case <-chosen:
				if err == nil {
					_ = s.Close()
				}
			}
		}()
	}
	var failure error
	for range c.Etcd {
		r := <-results
		if r.err == nil {
			return r.store, nil
		}
		// A refusal says more than silence.
		if failure == nil || errors.Is(failure, context.DeadlineExceeded) {
			failure = r.err
		}
	}
	return nil, failure
}

func dialMember(ctx context.Context, c *Settings, endpoint string) (*store, error) {
	secure, err := TLS(c)
	if err != nil {
		return nil, err
	}
	client, err := clientv3.New(clientv3.Config{
		Context: ctx, Endpoints: []string{endpoint}, TLS: secure, Username: c.Username, Password: c.Password.Reveal(),
		DialTimeout: patience, DialKeepAliveTime: pingInterval, DialKeepAliveTimeout: patience, Logger: zap.NewNop(),
	})
	if err != nil {
		return nil, err
	}
	s := &store{client, "/genlock/" + c.Name + "/", endpoint}
	// Only a member that is in touch with the quorum answers a read. An election takes a second or two.
	ask, cancel := context.WithTimeout(clientv3.WithRequireLeader(ctx), patience)
	defer cancel()
	for {
		_, err := s.Get(ask, s.root+secretKey, clientv3.WithCountOnly())
		if err == nil {
			return s, nil
		}
		if !errors.Is(err, rpctypes.ErrNoLeader) && !errors.Is(err, rpctypes.ErrLeaderChanged) ||
			!wait.Sleep(ask, headStart) {
			_ = s.Close()
			return nil, err
		}
	}
}
