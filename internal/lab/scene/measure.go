package scene

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
)

const switchAdvice = "switch the light on and off about ten times, at uneven intervals, and run this again"

// Measure compares what some cameras have observed. The result has them in the same order.
func Measure(observed []Observed, o Options) *optical.Result {
	r := &optical.Result{Method: hindsight.ByScene}
	cameras := map[string]*optical.Camera{}
	for _, seen := range observed {
		c := &optical.Camera{Name: seen.Name, Frames: seen.Frames, PassedOver: seen.PassedOver,
			Failure: "it has no footage in that time that can be read"}
		r.Cameras, cameras[c.Name] = append(r.Cameras, c), c
	}
	videos := nodesOf(observed, func(o Observed) *Sense { return o.Video })
	connect(videos, 0)
	for _, n := range videos {
		cameras[n.name].Switchings, cameras[n.name].Failure = len(n.Events), n.failure(o.Reference)
	}
	var references []string
	for _, group := range videoGroups(videos, o.Reference) {
		references = append(references, group[0].name)
		for _, member := range group {
			c := cameras[member.name]
			c.SetVideo(member.figures(group))
			c.Failure, c.Reference, c.SwitchingsShared = "", group[0].name, len(c.Video.Events)
		}
		if !group[0].Timed() {
			r.Notes = append(r.Notes, untimed(group))
		}
	}
	if len(references) > 0 {
		r.Reference = references[0]
	}
	hear(r, cameras, observed, o, references)
	return r
}

func nodesOf(observed []Observed, track func(Observed) *Sense) (nodes []*node) {
	for _, o := range observed {
		if s := track(o); s != nil {
			nodes = append(nodes, &node{Sense: s, name: o.Name, links: map[*node]*link{}})
		}
	}
	return nodes
}

func videoGroups(nodes []*node, reference string) [][]*route {
	if reference == "" {
		return groups(nodes, nil)
	}
	if i := slices.IndexFunc(nodes, func(n *node) bool { return n.name == reference }); i >= 0 {
		if group := routesTo(nodes[i], nodes); len(group) > 1 {
			return [][]*route{group}
		}
	}
	return nil
}

// hear gives the sound its figures. It is compared with that of a reference of the pictures if that is as sure as any.
func hear(r *optical.Result, cameras map[string]*optical.Camera, observed []Observed, o Options, references []string) {
	metres := cmp.Or(o.Metres, UsualMetres)
	nodes := nodesOf(observed, func(o Observed) *Sense { return o.Audio })
	connect(nodes, optical.Travel(metres))
	for _, group := range groups(nodes, append(references, o.Reference)) {
		related := func(m *route) bool { return m.name == o.Reference || cameras[m.name].Video != nil }
		if o.Reference != "" && !slices.ContainsFunc(group, related) {
			continue
		}
		r.AudioReference = cmp.Or(r.AudioReference, group[0].name)
		for _, member := range group {
			c := cameras[member.name]
			c.SetAudio(member.figures(group))
			c.SoundsShared = len(c.Audio.Events)
		}
	}
	if r.AudioReference != "" {
		r.Notes = append(r.Notes, fmt.Sprintf("The bounds of sound allow for it being %g m nearer to one camera than to "+
			"another. If it can be more, give --distance.", metres))
	}
	for _, n := range nodes {
		if c := cameras[n.name]; c.Video != nil && c.Audio == nil && (c.Video.Offset-c.Video.Applied).Abs() > c.Video.Within {
			c.Notes = append(c.Notes, "It shares too few sharp sounds, and moving only its picture changes its lip sync. "+
				"Clap about ten times, at uneven intervals, and run this again.")
		}
	}
}

// failure says why a track has no figure, supposing that it has none.
func (n *node) failure(reference string) string {
	switch {
	case len(n.links) > 0 && reference != "":
		return fmt.Sprintf("it shares a light with other cameras, but not with the reference, %s; leave out --reference, "+
			"or find a light that both see, %s", reference, switchAdvice)
	case n.regular:
		return "its light changes so regularly that several offsets fit; " + switchAdvice
	case len(n.Events) == 0:
		return "it saw no change of light; " + switchAdvice
	default:
		return "it shares too few changes of light with other cameras; if they see one lamp, " + switchAdvice
	}
}

func untimed(group []*route) string {
	var names []string
	for _, r := range group {
		names = append(names, r.name)
	}
	slices.Sort(names)
	return fmt.Sprintf("None of %s has true time. With these offsets they agree with each other, and are all late by one "+
		"unknown constant. To find that, calibrate one of them with a screen, and run this again.", strings.Join(names, ", "))
}

// figures returns what is found of a member of a group.
func (r *route) figures(group []*route) *optical.Figures {
	reference := group[0]
	f := &optical.Figures{Track: r.Track, Offset: r.offset, Within: max(r.within, grain), Method: hindsight.ByScene,
		IsReference: r == reference}
	f.Absolute = f.Within + reference.Bound
	f.OnlyLate = max(0, reference.Bound-reference.Early)
	if !f.IsReference {
		// Each link has the wander that its two tracks had during the events, and the error between their clocks.
		f.Wander = max(f.Wander, f.Steady)
		if r.Node != reference.Node {
			f.Wander += r.Skew + reference.Skew
		}
	}
	if !reference.Timed() {
		f.Group = cmp.Or(reference.Measured.Group, fmt.Sprint(reference.name, "@", group[1].until.Micros()))
		f.GroupWithin = f.Within + f.Wander + reference.Steady + reference.Measured.GroupSlack
	}
	if f.IsReference {
		f.Since, f.Until = group[1].since, group[1].until
		f.Events = sharedWithAny(reference.node, group)
		return f
	}
	f.Through = r.next.name
	f.Since, f.Until, f.Formerly, f.Moved = r.since, r.until, r.formerly, r.moved
	for _, p := range r.link.pairs {
		f.Events = append(f.Events, p.shared(r.next.offset))
		f.OverTime = append(f.OverTime, optical.Point{At: p.at(), Value: r.next.offset + p.middle()})
	}
	for _, p := range r.link.earlier {
		f.Earlier = append(f.Earlier, p.shared(r.next.offset))
	}
	return f
}

// shared describes a pair, given the offset of its other camera.
func (p pair) shared(other time.Duration) optical.Shared {
	return optical.Shared{Kind: string(p.own.Kind), At: p.at(), Stored: p.own.Stored,
		Low: other + p.low, High: other + p.high}
}

// sharedWithAny returns the events of a reference that other members of its group have too.
func sharedWithAny(reference *node, group []*route) (events []optical.Shared) {
	seen := map[model.Wall]bool{}
	for _, r := range group[1:] {
		for _, p := range r.link.pairs {
			if r.next.node == reference && !seen[p.other.Stored] {
				seen[p.other.Stored] = true
				events = append(events, optical.Shared{Kind: string(p.other.Kind), At: p.other.middle(), Stored: p.other.Stored,
					Low: reference.Applied, High: reference.Applied})
			}
		}
	}
	slices.SortFunc(events, func(a, b optical.Shared) int { return cmp.Compare(a.Stored, b.Stored) })
	return events
}
