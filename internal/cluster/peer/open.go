package peer

import (
	"cmp"

	"genlock/internal/cluster/roster"
	"genlock/internal/secret"
	"genlock/internal/storage/archive"
)

// Beside returns a client for a program that runs beside a node's recorder, or after it. It knows the cluster from what
// the recorder has stored in its archive, and needs no etcd. shared is the secret of the config, or "".
func Beside(dir string, shared secret.Text) (*Client, error) {
	known, err := roster.Follow(archive.StateDir(dir))
	if err != nil {
		return nil, err
	}
	return NewClient(known, func() string { return cmp.Or(shared.Reveal(), known().Secret) }), nil
}
