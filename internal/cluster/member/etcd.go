package member

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"os"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// The keys lie under /genlock/<cluster>/. A node's own are held by its lease.
const (
	// membersKey + node says where a node is. Every node watches these.
	membersKey = "members/"
	// statesKey + node says how it is getting on, and listsKey + node what its config has. The leader reads these.
	statesKey, listsKey = "states/", "lists/"
	// sharesKey + node + "/" is what the leader has given it.
	sharesKey = "shares/"
	// learnedKey + camera is what has been learned of a camera's clocks, and sharedKey holds the Folders.
	learnedKey, sharedKey = "learned/", "shared/"
	secretKey             = "secret"
)

const (
	// leaseSeconds is how long a node may be silent before its cameras go to others.
	leaseSeconds = 4
	// maxSilence is how long a lease may go unrenewed before another of etcd's members is tried. A renewal is due every
	// 1.5 s, and the move must be done before the lease runs out.
	maxSilence = 2500 * time.Millisecond
	// patience is how long etcd may take over one request.
	patience = 3 * time.Second
	// By default etcd takes 128 operations and 1.5 MiB in a transaction.
	maxOps, maxBytes = 100, 1 << 20
)

// TLS reads the files for etcd's TLS. It returns nil if etcd is reached without.
func TLS(c *Settings) (*tls.Config, error) {
	if len(c.Etcd) == 0 || !strings.HasPrefix(strings.ToLower(c.Etcd[0]), "https:") {
		return nil, nil
	}
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.TLSCA != "" {
		pem, err := os.ReadFile(c.TLSCA)
		if err != nil {
			return nil, fmt.Errorf("[cluster] tls_ca: %w", err)
		}
		if secure.RootCAs = x509.NewCertPool(); !secure.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("[cluster] tls_ca: %s holds no PEM certificate", c.TLSCA)
		}
	}
	if c.TLSCert != "" {
		pair, err := tls.LoadX509KeyPair(c.TLSCert, c.TLSKey)
		if err != nil {
			return nil, fmt.Errorf("[cluster] tls_cert and tls_key: %w", err)
		}
		secure.Certificates = []tls.Certificate{pair}
	}
	return secure, nil
}

// store is a connection to one of etcd's members, for the keys of one cluster.
type store struct {
	*clientv3.Client
	root, endpoint string
}

// explain finds the cause behind a timeout, which is all that etcd's client tells of a failure to connect.
func explain(ctx context.Context, c *Settings, err error) error {
	switch {
	case errors.Is(err, rpctypes.ErrNoSpace):
		return fmt.Errorf("%w; compact it, defragment it and disarm its alarm, and give it --auto-compaction-retention", err)
	case errors.Is(err, rpctypes.ErrNoLeader):
		return errors.New("it has no leader; has it lost its quorum?")
	case !errors.Is(err, context.DeadlineExceeded):
		return err
	}
	if cause := probe(ctx, c); cause != nil {
		return cause
	}
	return errors.New("it does not answer in time; has it lost its quorum?")
}

type entries = map[string]*mvccpb.KeyValue

// read returns the keys under a prefix by the rest of their names, and the revision that they are of.
func (s *store) read(ctx context.Context, prefix string) (all entries, revision int64, err error) {
	const page = 5000
	all, prefix = entries{}, s.root+prefix
	for from := prefix; ; {
		ask, cancel := context.WithTimeout(ctx, patience)
		reply, err := s.Get(ask, from, clientv3.WithRange(clientv3.GetPrefixRangeEnd(prefix)), clientv3.WithLimit(page),
			clientv3.WithRev(revision))
		cancel()
		if err != nil {
			return nil, 0, err
		}
		if revision == 0 {
			revision = reply.Header.Revision
		}
		for _, kv := range reply.Kvs {
			all[strings.TrimPrefix(string(kv.Key), prefix)], from = kv, string(kv.Key)+"\x00"
		}
		if !reply.More {
			return all, revision, nil
		}
	}
}

// mirror sends the keys under a prefix, at first and after each change, until it fails. The channel has room for one,
// and what is not taken in time is replaced.
func (s *store) mirror(ctx context.Context, prefix string, out chan entries) error {
	all, revision, err := s.read(ctx, prefix)
	if err != nil {
		return err
	}
	send := func() {
		select {
		case <-out:
		default:
		}
		out <- maps.Clone(all)
	}
	send()
	watch := s.Watch(ctx, s.root+prefix, clientv3.WithPrefix(), clientv3.WithRev(revision+1))
	for reply := range watch {
		if err := reply.Err(); err != nil {
			return err
		}
		for _, event := range reply.Events {
			name := strings.TrimPrefix(string(event.Kv.Key), s.root+prefix)
			if event.Type == clientv3.EventTypeDelete {
				delete(all, name)
			} else {
				all[name] = event.Kv
			}
		}
		send()
	}
	return errors.Join(errors.New("etcd has ended a watch"), ctx.Err())
}

var errOutdated = errors.New("the node's membership has lapsed")

// commit carries out operations in as few transactions as etcd allows, each under the conditions.
func (s *store) commit(ctx context.Context, ops []clientv3.Op, conditions ...clientv3.Cmp) ([]*mvccpb.KeyValue, error) {
	var got []*mvccpb.KeyValue
	for len(ops) > 0 {
		count, size := 1, len(ops[0].ValueBytes())
		for ; count < min(len(ops), maxOps) && size+len(ops[count].ValueBytes()) < maxBytes; count++ {
			size += len(ops[count].ValueBytes())
		}
		ask, cancel := context.WithTimeout(ctx, patience)
		reply, err := s.Txn(ask).If(conditions...).Then(ops[:count]...).Commit()
		cancel()
		if err != nil {
			return nil, err
		}
		if !reply.Succeeded {
			return nil, errOutdated
		}
		for _, r := range reply.Responses {
			if found := r.GetResponseRange(); found != nil {
				got = append(got, found.Kvs...)
			}
		}
		ops = ops[count:]
	}
	return got, nil
}
