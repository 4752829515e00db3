package recorder

import (
	"context"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"genlock/config"
	"genlock/internal/playback/tap"
	"genlock/internal/wait"
	"genlock/pipeline/camera"
)

// reconciler takes what is wanted to what runs. The config says which cameras there are, the cluster which of them
// are this node's, and each one's schedule when it records. Nothing else starts or stops a camera.
type reconciler struct {
	host *camera.Host
	news chan struct{}
	// tasks counts the reconciler's loop, and all of the cameras that has not finished.
	tasks sync.WaitGroup
	// share is nil outside a cluster.
	share atomic.Pointer[clusterShare]
	slots atomic.Pointer[[]*slot]

	// mu guards the rest, and is held for a whole pass, which waits for nothing.
	mu     sync.Mutex
	config *config.Config
	// running is nil before the start.
	running context.Context
	// stopping are the cameras that are finishing their files.
	stopping []*slot
}

// clusterShare has the cameras that a node is to record, each with what other nodes have learned of it.
type clusterShare map[string][]byte

// changes is what a pass has done.
type changes struct {
	unchanged, started int
	stopped            []*slot
}

func newReconciler(host *camera.Host) *reconciler {
	r := &reconciler{host: host, news: make(chan struct{}, 1)}
	r.slots.Store(new([]*slot))
	host.Background = r.tasks.Go
	return r
}

// present returns the cameras that the recorder has now, in the order of the config.
func (r *reconciler) present() []*slot { return *r.slots.Load() }

// find returns nil if the recorder has no such camera.
func (r *reconciler) find(name string) *slot {
	for _, s := range r.present() {
		if s.settings.Name == name {
			return s
		}
	}
	return nil
}

// tap returns the live side of a stream, or nil if the recorder has no such stream.
func (r *reconciler) tap(camera, stream string) *tap.Tap {
	if s := r.find(camera); s != nil {
		return s.Tap(stream)
	}
	return nil
}

// setShare never blocks.
func (r *reconciler) setShare(cameras []string, learned map[string][]byte) {
	share := clusterShare{}
	for _, name := range cameras {
		share[name] = learned[name]
	}
	r.share.Store(&share)
	wait.Signal(r.news)
}

// setConfig takes effect at once. The cameras that it stops may not have finished when it returns.
func (r *reconciler) setConfig(cfg *config.Config) changes {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.config = cfg
	wait.Signal(r.news)
	return r.reconcile()
}

func (r *reconciler) isRunning() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.running != nil && r.running.Err() == nil
}

// start starts the cameras, and keeps them as they are wanted until the context ends.
func (r *reconciler) start(ctx context.Context) {
	pass := func() (again <-chan time.Time) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.running = ctx
		r.reconcile()
		switch {
		case slices.ContainsFunc(r.present(), (*slot).isReleased):
			return time.After(handoverPoll)
		case slices.ContainsFunc(r.present(), (*slot).hasSchedule):
			// The clock is read again and again, since it may step.
			return time.After(time.Second)
		}
		return nil
	}
	again := pass()
	r.tasks.Go(func() {
		for ; ; again = pass() {
			select {
			case <-ctx.Done():
				return
			case <-r.news:
			case <-again:
			}
		}
	})
}

// reconcile makes one pass. Hold mu.
func (r *reconciler) reconcile() (done changes) {
	if r.running != nil && r.running.Err() != nil {
		return done
	}
	going, share := map[string]*slot{}, r.share.Load()
	for _, s := range r.present() {
		going[s.settings.Name] = s
	}
	var next []*slot
	for _, settings := range r.config.Cameras {
		s, wanted, learned := going[settings.Name], true, []byte(nil)
		if share != nil {
			learned, wanted = (*share)[settings.Name]
		}
		switch same := s != nil && sameRecording(s.settings, settings); {
		case same && s.keep(wanted):
			delete(going, settings.Name)
			next, done.unchanged = append(next, s), done.unchanged+1
		case same:
			r.host.Log.Info("another node has the camera now", "camera", settings.Name)
		case wanted:
			next, done.started = append(next, newSlot(settings, r.host, learned)), done.started+1
		}
	}
	for _, s := range going {
		s.stop()
		done.stopped = append(done.stopped, s)
	}
	r.stopping = append(slices.DeleteFunc(r.stopping, (*slot).hasFinished), done.stopped...)
	now := r.host.Now()
	for _, s := range next {
		s.Configure(r.config.Storage.Segment, r.config.Web != nil || r.config.Cluster != nil)
		s.followSchedule(now)
		if r.running != nil && s.stop == nil {
			r.launch(s)
		}
	}
	r.slots.Store(&next)
	return done
}

// launch runs a camera once its last recording has finished. It also waits for those that have left the config, since
// one of them may be the same device under another name.
func (r *reconciler) launch(s *slot) {
	before := slices.DeleteFunc(slices.Clone(r.stopping), func(other *slot) bool {
		return other.isReleased() && other.settings.Name != s.settings.Name
	})
	ctx, stop := context.WithCancel(r.running)
	s.stop = stop
	r.tasks.Go(func() {
		defer close(s.done)
		defer stop()
		for _, other := range before {
			<-other.done
		}
		s.Run(ctx, s.learned)
	})
}

// sameRecording leaves out the limits, which are the archive's business, and what goes to the webhook.
func sameRecording(a, b config.Camera) bool {
	a.MaxAge, a.MaxSize = b.MaxAge, b.MaxSize
	a.EventsMaxAge, a.EventsKeep, a.EventsWebhook = b.EventsMaxAge, b.EventsKeep, b.EventsWebhook
	return reflect.DeepEqual(a, b)
}
