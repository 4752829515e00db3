package member

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// Check does to a scratch key all that a node does, through each of etcd's members. If some of those work, the others
// only give warnings.
func Check(ctx context.Context, c *Settings) (warnings []string, err error) {
	failures := make([]error, len(c.Etcd))
	var trials sync.WaitGroup
	for i, endpoint := range c.Etcd {
		trials.Go(func() {
			one := *c
			one.Etcd = []string{endpoint}
			failures[i] = explain(ctx, &one, try(ctx, &one))
		})
	}
	trials.Wait()
	if !slices.Contains(failures, nil) {
		return nil, cmp.Or(failures...)
	}
	for i, failure := range failures {
		if failure != nil {
			warnings = append(warnings, fmt.Sprintf("etcd's member %s does not work: %v", hostsOf(c)[i], failure))
		}
	}
	return warnings, nil
}

func try(ctx context.Context, c *Settings) error {
	s, err := dial(ctx, c)
	if err != nil {
		return err
	}
	defer func() { _ = s.Close() }()
	ctx, cancel := context.WithTimeout(clientv3.WithRequireLeader(ctx), 2*patience)
	defer cancel()
	lease, err := s.Grant(ctx, leaseSeconds)
	if err != nil {
		return fmt.Errorf("cannot get a lease: %w", err)
	}
	key := s.root + "trials/" + rand.Text()
	written, err := s.Txn(ctx).If(clientv3.Compare(clientv3.Version(key), "=", 0)).
		Then(clientv3.OpPut(key, "", clientv3.WithLease(lease.ID))).Commit()
	if err != nil {
		return fmt.Errorf("cannot write under %s: %w", s.root, err)
	}
	if seen := <-s.Watch(ctx, key, clientv3.WithRev(written.Header.Revision)); len(seen.Events) == 0 {
		return fmt.Errorf("cannot watch a key: %w", cmp.Or(seen.Err(), ctx.Err(), errors.New("the watch has ended")))
	}
	if _, err := s.KeepAliveOnce(ctx, lease.ID); err != nil {
		return fmt.Errorf("cannot renew a lease: %w", err)
	}
	if _, err := s.Revoke(ctx, lease.ID); err != nil {
		return fmt.Errorf("cannot give a lease back: %w", err)
	}
	return nil
}
