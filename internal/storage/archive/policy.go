package archive

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"genlock/internal/clock/model"
	"genlock/internal/storage/retention"
	"genlock/internal/timetext"
)

// ReloadWait is how long reloaded limits wait before they delete what the old ones would keep.
const ReloadWait = 10 * time.Minute

// policy is the limits in force, and any that are to take their place.
type policy struct {
	inForce  retention.Limits
	proposed *proposal
}

type proposal struct {
	limits retention.Limits
	// notice says what it would delete, once a pass has found that to be more. due is when it may.
	notice error
	due    model.UST
}

// Retain sets the limits, which hold from the next pass on.
func (j *Janitor) Retain(limits retention.Limits) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.policy = policy{inForce: limits}
	j.news.Store(true)
}

// Propose is Retain for a config that has been read again, and may be a mistake. If the limits would delete more than
// those in force, that part waits for ReloadWait.
func (j *Janitor) Propose(limits retention.Limits) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if p := j.policy.proposed; p == nil || !reflect.DeepEqual(p.limits, limits) {
		j.policy.proposed = &proposal{limits: limits}
	}
	j.news.Store(true)
}

func (j *Janitor) current() policy {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.policy
}

// adopt puts a proposal in force, unless another has come since.
func (j *Janitor) adopt(p *proposal) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.policy.proposed == p {
		j.policy = policy{inForce: p.limits}
	}
}

// decision is a plan, and the limits that it keeps.
type decision struct {
	retention.Plan
	limits  retention.Limits
	limited bool
	trouble error
}

func (s *sweep) decide() (decision, error) {
	now := s.current()
	s.storeLimits(now.inForce)
	old, err := s.plan(now.inForce)
	p := now.proposed
	if p == nil || err != nil {
		return old, err
	}
	next, err := s.plan(p.limits)
	if err != nil {
		return old, err
	}
	agreed, more := next.Split(old.Plan)
	if len(more) > 0 && p.notice == nil {
		p.notice, p.due = describeWait(more, s.now.Wall.Add(ReloadWait)), s.now.At.Add(ReloadWait)
	}
	if len(more) == 0 || s.now.At >= p.due {
		s.adopt(p)
		s.storeLimits(p.limits)
		return next, nil
	}
	old.Deletions, old.trouble = agreed, errors.Join(p.notice, old.trouble)
	return old, nil
}

func (s *sweep) plan(limits retention.Limits) (d decision, err error) {
	d.limits, d.trouble = s.completeLimits(limits, s.stock.Streams)
	if d.limited = d.limits.Any(); d.limited {
		d.Plan, err = retention.Make(d.limits, s.stock)
	}
	return d, err
}

func describeWait(more []retention.Deletion, until model.Wall) error {
	var bytes int64
	cameras := map[string]bool{}
	for _, d := range more {
		bytes, cameras[d.Camera] = bytes+d.Bytes, true
	}
	return fmt.Errorf("the reloaded limits would delete %s more (%s of %s), so they wait ten minutes, until %s; "+
		"to keep that footage, correct the config and reload again", humanize.Bytes(uint64(bytes)),
		english.Plural(len(more), "segment", ""), strings.Join(slices.Sorted(maps.Keys(cameras)), ", "),
		until.Time().Local().Format(timetext.Layout))
}
