package recorder

import (
	"context"
	"log/slog"
	"sync"

	"genlock/config"
	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/cluster/reference"
)

// hostTime is the wall clock that all cameras share: the host's own, or that of
// a reference which stands in for it.
type hostTime struct {
	host   host.Source
	client *reference.Client
	server *reference.Server
}

func newHostTime(settings config.Time, host host.Source) (*hostTime, error) {
	t := &hostTime{host: host}
	if settings.Reference != "" {
		t.client = reference.NewClient(settings.Reference, settings.Secret.Reveal())
	}
	var err error
	if settings.Listen != "" {
		t.server, err = reference.Listen(settings.Listen, settings.Secret.Reveal(), t.wallAt)
	}
	return t, err
}

func (t *hostTime) close() {
	if t.server != nil {
		t.server.Close()
	}
}

// reading returns nil if there is no reference.
func (t *hostTime) reading() func(model.UST) (model.Reading, bool) {
	if t.client == nil {
		return nil
	}
	return t.client.Reading
}

func (t *hostTime) wallAt(u model.UST) model.Wall {
	if t.client != nil {
		if r, ok := t.client.Reading(u); ok {
			return r.Wall
		}
	}
	state := t.host()
	return state.Wall.Add(u.Sub(state.At))
}

func (t *hostTime) now() model.Wall { return t.wallAt(host.Now()) }

func (t *hostTime) synced() bool { return t.client != nil || t.host().Synced }

func (t *hostTime) run(ctx context.Context, log *slog.Logger) {
	var running sync.WaitGroup
	switch state := t.host(); {
	case t.client != nil:
		running.Go(func() { t.client.Run(ctx, log) })
	case !state.Wall.Plausible():
		log.Warn("the host's clock is not set; recordings that follow it have relative time only, until `genlock " +
			"retime` re-dates them")
	case !state.Synced:
		log.Info("the host's clock is not synchronised, so it may be off against UTC")
	}
	if t.server != nil {
		log.Info("serving time", "address", t.server.Addr())
		running.Go(func() { t.server.Run(ctx) })
	}
	running.Wait()
}
