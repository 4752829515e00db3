package camera

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/config"
	"genlock/internal/gst/caps"
	"genlock/internal/gst/gstc"
	"genlock/internal/media"
	"genlock/internal/storage/segment"
	"genlock/pipeline/internal/graph"
)

// Check builds a camera's pipeline without starting it, which finds an unknown
// element or property and a link that cannot be made. Given the formats that the
// camera sends, it checks against those. It returns the pipeline as Graphviz text.
func Check(plugins []string, c config.Camera, formats ...media.Format) (dot string, err error) {
	if err := graph.LoadPlugins(plugins); err != nil {
		return "", err
	}
	b := &builder{stream: &stream{name: segment.Main, camera: c}}
	if b.graph, err = graph.New(nil); err != nil {
		return "", err
	}
	defer b.graph.Close()
	if err := b.build(); err != nil {
		return "", err
	}
	outlines := map[string]gstc.Structure{}
	for _, f := range append([]media.Format{{Codec: media.AAC, SampleRate: 16000, Channels: 1}}, formats...) {
		outlines[f.Codec.Kind()] = caps.Outline(f)
		delete(outlines[f.Codec.Kind()].Fields, "codec_data")
	}
	for _, kind := range []string{"video", "audio"} {
		if kind == "audio" && (c.Audio == config.AudioOff || c.VideoSource != "" && b.retimers[kind] == nil) {
			continue
		}
		if err := b.checkTrack(kind, outlines[kind], outputs(c)[kind]); err != nil {
			return "", err
		}
	}
	return graph.Raw(b.graph.Pipeline.Element).Dot(), nil
}

// checkTrack stands a caps filter in for a camera, whose pads come only when it plays.
func (b *builder) checkTrack(kind string, outline gstc.Structure, outputs []string) (err error) {
	retimer := b.retimers[kind]
	if retimer != nil {
		outline = graph.Raw(retimer).PadCaps("src")
	} else {
		stand := graph.Only(caps.Video)
		if outline.Name != "" {
			stand = graph.Only(outline.String())
		}
		source, err := b.graph.Add(stand.Factory, kind+"-from-camera", stand.Props)
		if err != nil {
			return err
		}
		if retimer, err = b.addRetimer(kind, source, "src"); err != nil {
			return err
		}
	}
	p := b.plan(kind, outline)
	prepared, err := b.extend(kind, retimer, p.prepare)
	if err != nil {
		return err
	}
	tee, err := b.extend(kind+"-copies", prepared, []graph.Step{{Factory: "tee"}})
	if err != nil {
		return err
	}
	for i, description := range outputs {
		if _, err := b.extend(fmt.Sprintf("%s-output%d", kind, i+1), tee,
			[]graph.Step{{Description: description, In: true}}); err != nil {
			return fmt.Errorf("%s_outputs entry %d: %w", kind, i+1, err)
		}
	}
	return b.finish(kind, tee, p)
}

// TryDevices runs the sources of a camera that has a VideoSource until each has
// given a buffer, and returns their media types by kind of track.
func TryDevices(ctx context.Context, c config.Camera) (map[string]string, error) {
	const patience = 10 * time.Second
	b := &builder{stream: &stream{name: segment.Main, camera: c}}
	var err error
	if b.graph, err = graph.New(nil); err != nil {
		return nil, err
	}
	defer b.graph.Close()
	types := map[string]string{}
	b.onCaps = func(kind string, retimer *gst.Element, outline gstc.Structure) error {
		types[kind] = outline.Name
		if len(types) == len(b.retimers) {
			b.graph.End(nil)
		}
		_, err := b.extend(kind, retimer, []graph.Step{{Factory: "fakesink"}})
		return err
	}
	err = b.addDevices(c.Audio != config.AudioOff)
	if err == nil {
		err = b.graph.SetState(gst.StatePlaying)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("a source gave nothing for %v", patience))
	defer cancel()
	if err == nil {
		err = b.graph.Wait(ctx)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return maps.Clone(types), cmp.Or(context.Cause(ctx), err)
}
