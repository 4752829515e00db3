// Package graph builds GStreamer pipelines and frees them at a known moment.
package graph

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/go-gst/go-glib/glib"
	"github.com/go-gst/go-gst/gst"

	"genlock/internal/gst/gstc"
	"genlock/internal/rtspurl"
	"genlock/internal/storage/segment"
	"genlock/internal/wait"
)

// stopWait is how long a pipeline may take to stop before it is abandoned.
const stopWait = 8 * time.Second

// Graph is a pipeline. Adding to it is safe from any goroutine.
type Graph struct {
	Pipeline *gst.Pipeline

	mu      sync.Mutex
	owned   []*glib.Object
	taps    []gstc.Pad
	secrets []string

	ended   chan struct{}
	endOnce sync.Once
	err     error
}

// Error is an error that an element posted.
type Error struct {
	Element, Text string
	Cause         gstc.Cause
}

// CauseOf returns the cause that an element gave for an error, or "".
func CauseOf(err error) gstc.Cause {
	if posted, ok := errors.AsType[*Error](err); ok {
		return posted.Cause
	}
	return ""
}

func (e *Error) Error() string { return e.Text }

// Is lets a failure of the disk be recognised after it has crossed the bus.
func (e *Error) Is(target error) bool { return target == segment.ErrDisk && e.Cause == gstc.CauseDisk }

// Props are an element's properties. They are set as values, so no text of the
// user's is ever parsed as a pipeline description.
type Props map[string]any

// New returns an empty pipeline. Its first error or its EOS ends it, unless
// intercept, which may be nil and sees every message, returns true for it.
func New(intercept func(gstc.Message) bool) (*Graph, error) {
	if err := Init(); err != nil {
		return nil, err
	}
	pipeline, err := gst.NewPipeline("")
	if err != nil {
		return nil, err
	}
	g := &Graph{Pipeline: pipeline, ended: make(chan struct{})}
	g.own(pipeline.Object.Object)
	Raw(pipeline.Element).Watch(func(m gstc.Message) {
		m.Text = g.scrub(m.Text)
		switch {
		case intercept != nil && intercept(m):
		case m.Kind == gstc.MessageError:
			g.End(&Error{Element: m.Source, Text: m.Text, Cause: m.Cause})
		case m.Kind == gstc.MessageEOS:
			g.End(nil)
		}
	})
	return g, nil
}

// Raw returns the element for use with package gstc.
func Raw(e *gst.Element) gstc.Element { return gstc.ElementAt(e.Unsafe()) }

// own takes a wrapper's reference away from the garbage collector, which might
// not run for long enough to exhaust file descriptors.
func (g *Graph) own(object *glib.Object) {
	runtime.SetFinalizer(object, nil)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.owned = append(g.owned, object)
}

// Add makes an element in the pipeline. The name may be empty.
func (g *Graph) Add(factory, name string, props Props) (*gst.Element, error) {
	element, err := gst.NewElementWithName(factory, name)
	if err != nil {
		return nil, missing(factory)
	}
	g.own(element.Object.Object)
	for key, value := range props {
		if text, ok := value.(Text); ok {
			element.SetArg(key, string(text))
		} else if err := element.SetProperty(key, value); err != nil {
			return nil, fmt.Errorf("cannot set %s of %s: %w", key, factory, err)
		}
	}
	return element, g.Pipeline.Add(element)
}

// Text is a property value as gst-launch-1.0 takes it, for enums and caps.
type Text string

// Step is an element of a chain.
type Step struct {
	Factory string
	Props   Props
	// Description, in place of a factory, is in the syntax of gst-launch-1.0. It is
	// only ever a whole setting of the user's, never text put together here. In and
	// Out say which of its ends are to be linked.
	Description string
	In, Out     bool
}

// Only is a step that lets only some caps through.
func Only(caps string) Step { return Step{Factory: "capsfilter", Props: Props{"caps": Text(caps)}} }

func (g *Graph) addStep(name string, step Step) (*gst.Element, error) {
	if step.Description == "" {
		return g.Add(step.Factory, name+"-"+step.Factory, step.Props)
	}
	g.mu.Lock()
	g.secrets = append(g.secrets, rtspurl.Secrets(step.Description)...)
	g.mu.Unlock()
	parsed, err := gstc.Parse(step.Description, step.In, step.Out)
	if err != nil {
		if absent, ok := errors.AsType[gstc.NoElementError](err); ok {
			err = missing(string(absent))
		}
		return nil, errors.New(g.scrub(err.Error()))
	}
	bin := gst.FromGstElementUnsafeFull(parsed)
	g.own(bin.Object.Object)
	if err := bin.SetProperty("name", name); err != nil {
		return nil, err
	}
	return bin, g.Pipeline.Add(bin)
}

// scrub masks the passwords of descriptions, which elements quote in their messages.
func (g *Graph) scrub(text string) string {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, secret := range g.secrets {
		text = strings.ReplaceAll(text, secret, "xxxxx")
	}
	return text
}

// Chain adds elements and links them in a row. Their names start with prefix.
func (g *Graph) Chain(prefix string, steps ...Step) ([]*gst.Element, error) {
	var chain []*gst.Element
	for i, step := range steps {
		element, err := g.addStep(fmt.Sprintf("%s-%d", prefix, i), step)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			if err := Link(chain[i-1], "", element, ""); err != nil {
				return nil, err
			}
		}
		chain = append(chain, element)
	}
	return chain, nil
}

// Link joins two elements by the named pads, or by any that fit.
func Link(from *gst.Element, fromPad string, to *gst.Element, toPad string) error {
	if !Raw(from).Link(fromPad, Raw(to), toPad) {
		gives, takes := Raw(from).PadCaps(cmp.Or(fromPad, "src")).Name, Raw(to).PadCaps(cmp.Or(toPad, "sink")).Name
		if gives == "" || takes == "" {
			return fmt.Errorf("cannot link %s to %s", from.GetName(), to.GetName())
		}
		return fmt.Errorf("cannot link %s, which gives %s, to %s, which takes %s", from.GetName(), gives, to.GetName(), takes)
	}
	return nil
}

// Tap links a pad that belongs to no element to a pad of one. It is freed with the pipeline.
func (g *Graph) Tap(element *gst.Element, pad string, funcs gstc.PadFuncs) gstc.Pad {
	tap := Raw(element).Tap(pad, funcs)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.taps = append(g.taps, tap)
	return tap
}

// Activate brings elements that were added to a running pipeline to its state.
func Activate(chain []*gst.Element) error {
	for i := len(chain) - 1; i >= 0; i-- {
		if !chain[i].SyncStateWithParent() {
			return fmt.Errorf("cannot start %s", chain[i].GetName())
		}
	}
	return nil
}

// SetState returns the error that an element posted, if it fails.
func (g *Graph) SetState(state gst.State) error {
	if err := g.Pipeline.SetState(state); err != nil {
		g.End(err)
		return g.Err()
	}
	return nil
}

// End ends the pipeline for whoever waits on it. Only the first call counts.
func (g *Graph) End(err error) {
	g.endOnce.Do(func() {
		g.err = err
		close(g.ended)
	})
}

// Ended is closed at the first error or at EOS.
func (g *Graph) Ended() <-chan struct{} { return g.ended }

// Err is the error that ended the pipeline. Call it only after it has ended.
func (g *Graph) Err() error {
	<-g.ended
	return g.err
}

// Wait waits for the end of the pipeline or of the context.
func (g *Graph) Wait(ctx context.Context) error {
	select {
	case <-g.ended:
		return g.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Drain sends EOS from the sources, and waits a while for it to reach the sinks.
func (g *Graph) Drain() error {
	ctx, cancel := context.WithTimeout(context.Background(), stopWait)
	defer cancel()
	// Sending EOS holds the state lock until the source's thread is free. A sink that prerolls holds that thread until
	// the state changes.
	pipeline := Raw(g.Pipeline.Element)
	for pipeline.Prerolling() && ctx.Err() == nil {
		if wait.Closed(g.ended, 5*time.Millisecond) {
			return g.err
		}
	}
	if ctx.Err() == nil {
		pipeline.RequestEOS()
	}
	if err := g.Wait(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return fmt.Errorf("the pipeline did not finish within %v", stopWait)
}

// Stop stops the pipeline, however long that takes, and frees nothing.
func (g *Graph) Stop() {
	_ = g.Pipeline.SetState(gst.StateNull) // going down cannot fail
}

// Close stops and frees the pipeline. If an element will not stop, Close gives
// up waiting, and the pipeline is freed if it ever does.
func (g *Graph) Close() {
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		g.Stop()
		g.mu.Lock()
		owned, taps := g.owned, g.taps
		g.owned, g.taps = nil, nil
		g.mu.Unlock()
		for _, tap := range taps {
			tap.Untap()
		}
		for _, object := range owned {
			object.Unref()
		}
	}()
	wait.Closed(closed, stopWait)
}
