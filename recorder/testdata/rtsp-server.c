// Serves GStreamer launch lines with gst-rtsp-server on 127.0.0.1, until
// standard input closes.
//
//   rtsp-server [--udp | --multicast] [--srtp] [--auth basic|digest --user U --password P] [--tls PEM] PATH LAUNCH...
//
// It prints "port N" once it listens. So that a test can tell what was sent:
//  - the I420 frames that leave an element named "picture" get their number
//    painted across the top, in BARS bars, lowest bit first, white for 1;
//  - each buffer that leaves an element named "packets" prints "PATH SHA256".

#include <gst/rtsp-server/rtsp-server.h>
#include <gst/video/video.h>
#include <stdio.h>
#include <string.h>

enum { BARS = 10, BAR_HEIGHT = 16 };

static gboolean udp, multicast, srtp;
static gchar *method, *user, *password, *pem;

static GOptionEntry options[] = {
    {"udp", 0, 0, G_OPTION_ARG_NONE, &udp, "Offer only UDP, in place of only TCP", NULL},
    {"multicast", 0, 0, G_OPTION_ARG_NONE, &multicast, "Offer only multicast, on 192.0.2.1 in a network namespace", NULL},
    {"srtp", 0, 0, G_OPTION_ARG_NONE, &srtp, "Offer only SRTP, keyed with MIKEY", NULL},
    {"auth", 0, 0, G_OPTION_ARG_STRING, &method, "Demand a login", "basic|digest"},
    {"user", 0, 0, G_OPTION_ARG_STRING, &user, "Its user name", "NAME"},
    {"password", 0, 0, G_OPTION_ARG_STRING, &password, "Its password", "TEXT"},
    {"tls", 0, 0, G_OPTION_ARG_FILENAME, &pem, "Speak TLS with this certificate and key", "PEM"},
    {NULL},
};

static GstPadProbeReturn paint_number(GstPad *pad, GstPadProbeInfo *probe, gpointer unused) {
  GstBuffer *buffer = probe->data = gst_buffer_make_writable(probe->data);
  GstCaps *caps = gst_pad_get_current_caps(pad);
  GstVideoInfo info;
  GstVideoFrame frame;
  if (!gst_video_info_from_caps(&info, caps) || !gst_video_frame_map(&frame, &info, buffer, GST_MAP_WRITE))
    g_error("cannot paint on the picture");
  for (int y = 0; y < BAR_HEIGHT; y++) {
    guint8 *row = GST_VIDEO_FRAME_COMP_DATA(&frame, 0) + y * GST_VIDEO_FRAME_COMP_STRIDE(&frame, 0);
    for (int x = 0; x < info.width; x++)
      row[x] = GST_BUFFER_OFFSET(buffer) >> (x * BARS / info.width) & 1 ? 235 : 16;
  }
  gst_video_frame_unmap(&frame);
  gst_caps_unref(caps);
  return GST_PAD_PROBE_OK;
}

static GstPadProbeReturn print_sum(GstPad *pad, GstPadProbeInfo *probe, gpointer path) {
  GstMapInfo map;
  if (!gst_buffer_map(probe->data, &map, GST_MAP_READ))
    g_error("cannot read a packet");
  gchar *sum = g_compute_checksum_for_data(G_CHECKSUM_SHA256, map.data, map.size);
  printf("%s %s\n", (char *)path, sum);
  g_free(sum);
  gst_buffer_unmap(probe->data, &map);
  return GST_PAD_PROBE_OK;
}

static void watch(GstElement *bin, const char *name, GstPadProbeCallback callback, gpointer data) {
  GstElement *element = gst_bin_get_by_name(GST_BIN(bin), name);
  if (element == NULL)
    return;
  GstPad *pad = gst_element_get_static_pad(element, "src");
  gst_pad_add_probe(pad, GST_PAD_PROBE_TYPE_BUFFER, callback, data, NULL);
  gst_object_unref(pad);
  gst_object_unref(element);
}

static void configure(GstRTSPMediaFactory *factory, GstRTSPMedia *media, gpointer path) {
  GstElement *bin = gst_rtsp_media_get_element(media);
  watch(bin, "picture", paint_number, NULL);
  watch(bin, "packets", print_sum, path);
  gst_object_unref(bin);
}

static void mount(GstRTSPServer *server, GstRTSPAddressPool *pool, char *path, const char *launch) {
  // The server would log a missing element and answer 400, which explains little.
  GError *error = NULL;
  GstElement *trial = gst_parse_launch(launch, &error);
  if (error != NULL)
    g_error("%s: %s", path, error->message);
  gst_object_unref(trial);

  GstRTSPMediaFactory *factory = gst_rtsp_media_factory_new();
  gst_rtsp_media_factory_set_launch(factory, launch);
  gst_rtsp_media_factory_set_address_pool(factory, pool);
  gst_rtsp_media_factory_set_protocols(factory, udp ? GST_RTSP_LOWER_TRANS_UDP : GST_RTSP_LOWER_TRANS_TCP);
  if (multicast)
    gst_rtsp_media_factory_set_protocols(factory, GST_RTSP_LOWER_TRANS_UDP_MCAST);
  if (srtp)
    gst_rtsp_media_factory_set_profiles(factory, GST_RTSP_PROFILE_SAVP);
  gst_rtsp_media_factory_add_role(factory, "viewer", GST_RTSP_PERM_MEDIA_FACTORY_ACCESS, G_TYPE_BOOLEAN, TRUE,
                                  GST_RTSP_PERM_MEDIA_FACTORY_CONSTRUCT, G_TYPE_BOOLEAN, TRUE, NULL);
  g_signal_connect(factory, "media-configure", G_CALLBACK(configure), path);
  gst_rtsp_mount_points_add_factory(gst_rtsp_server_get_mount_points(server), path, factory);
}

static GstRTSPAuth *new_auth(void) {
  GstRTSPAuth *auth = gst_rtsp_auth_new();
  GstRTSPToken *viewer = gst_rtsp_token_new(GST_RTSP_TOKEN_MEDIA_FACTORY_ROLE, G_TYPE_STRING, "viewer", NULL);
  if (method == NULL) {
    gst_rtsp_auth_set_default_token(auth, viewer);
  } else if (strcmp(method, "digest") == 0) {
    gst_rtsp_auth_set_supported_methods(auth, GST_RTSP_AUTH_DIGEST);
    gst_rtsp_auth_add_digest(auth, user, password, viewer);
  } else {
    gst_rtsp_auth_add_basic(auth, gst_rtsp_auth_make_basic(user, password), viewer);
  }
  if (pem != NULL) {
    GError *error = NULL;
    GTlsCertificate *certificate = g_tls_certificate_new_from_file(pem, &error);
    if (certificate == NULL)
      g_error("%s: %s (TLS needs glib-networking)", pem, error->message);
    gst_rtsp_auth_set_tls_certificate(auth, certificate);
  }
  return auth;
}

static gpointer serve(gpointer unused) {
  g_main_loop_run(g_main_loop_new(NULL, FALSE));
  return NULL;
}

int main(int argc, char **argv) {
  GError *error = NULL;
  GOptionContext *parser = g_option_context_new("PATH LAUNCH...");
  g_option_context_add_main_entries(parser, options, NULL);
  if (!g_option_context_parse(parser, &argc, &argv, &error))
    g_error("%s", error->message);
  gst_init(NULL, NULL);
  setvbuf(stdout, NULL, _IOLBF, 0);

  GstRTSPServer *server = gst_rtsp_server_new();
  gst_rtsp_server_set_address(server, multicast ? "192.0.2.1" : "127.0.0.1");
  gst_rtsp_server_set_service(server, "0");
  gst_rtsp_server_set_backlog(server, 64);
  gst_rtsp_server_set_auth(server, new_auth());
  // DESCRIBE blocks its thread until the encoders have started.
  gst_rtsp_thread_pool_set_max_threads(gst_rtsp_server_get_thread_pool(server), -1);
  // Without a pool, the UDP sockets would be bound to every interface.
  GstRTSPAddressPool *pool = gst_rtsp_address_pool_new();
  gst_rtsp_address_pool_add_range(pool, "127.0.0.1", "127.0.0.1", 20000, 29999, 0);
  if (multicast)
    gst_rtsp_address_pool_add_range(pool, "239.255.0.1", "239.255.0.20", 5000, 5019, 1);
  for (int i = 1; i + 1 < argc; i += 2)
    mount(server, pool, argv[i], argv[i + 1]);
  if (gst_rtsp_server_attach(server, NULL) == 0)
    g_error("cannot listen");
  printf("port %d\n", gst_rtsp_server_get_bound_port(server));

  g_thread_new("serve", serve, NULL);
  while (getchar() != EOF) {
  }
  _Exit(0);
}
