import co.elastic.clients.elasticsearch.ElasticsearchClient;
import co.elastic.clients.elasticsearch._types.ElasticsearchException;
import co.elastic.clients.elasticsearch._types.Level;
import co.elastic.clients.elasticsearch.tasks.GroupBy;
import co.elastic.clients.json.JsonData;
import co.elastic.clients.json.jackson.JacksonJsonpMapper;
import co.elastic.clients.transport.rest_client.RestClientTransport;
import java.io.Reader;
import java.io.StringReader;
import java.util.Map;
import java.util.concurrent.Callable;
import org.apache.http.HttpHost;
import org.elasticsearch.client.RestClient;

/** Calls every route that both Weir and the official client have. It prints a line for each call that fails. */
public class EveryRoute {
  static ElasticsearchClient es;

  public static void main(String[] url) throws Exception {
    try (var http = RestClient.builder(HttpHost.create(url[0])).build()) {
      es = new ElasticsearchClient(new RestClientTransport(http, new JacksonJsonpMapper()));
      define();
      write();
      search();
      describe();
      runTasks();
      remove();
    }
    System.out.println("done");
  }

  static <Reply> Reply call(String name, Callable<Reply> request) {
    try {
      return request.call();
    } catch (Exception error) {
      var causes = new StringBuilder();
      for (Throwable cause = error; cause != null; cause = cause.getCause()) causes.append(" / " + cause.getMessage());
      System.out.println(name + causes.toString().replace('\n', ' '));
      return null;
    }
  }

  static void expect(Object expected, String name, Callable<Object> request) {
    var found = call(name, request);
    if (found != null && !expected.equals(found)) System.out.println(name + " gave " + found + ", not " + expected);
  }

  static Reader json(String text) {
    return new StringReader(text.replace('\'', '"'));
  }

  /** For an enum that the two versions keep in different packages. The empty array of arguments tells its type. */
  @SafeVarargs
  static <Type extends Enum<Type>> Type constant(String name, Type... none) {
    @SuppressWarnings("unchecked") var type = (Class<Type>) none.getClass().getComponentType();
    return Enum.valueOf(type, name);
  }

  static Map<String, Object> host(int bytes) {
    return Map.of("@timestamp", "2026-03-0" + bytes + "T00:00:00Z", "bytes", bytes, "ratio", bytes / 4.0,
        "ip", "192.0.2." + bytes, "name", "host " + bytes, "ports", Map.of("port", 22));
  }

  static void define() {
    var mappings = "{'properties': {'ip': {'type': 'ip'}, 'ports': {'type': 'nested'}}}";
    call("ilm.putLifecycle", () -> es.ilm().putLifecycle(b -> b.name("p")
        .withJson(json("{'policy': {'phases': {'delete': {'min_age': '30d', 'actions': {'delete': {}}}}}}"))));
    call("putComponentTemplate", () -> es.cluster().putComponentTemplate(b -> b.name("c")
        .withJson(json("{'template': {'settings': {'number_of_shards': 1}, 'mappings': " + mappings + "}}"))));
    call("putIndexTemplate", () -> es.indices().putIndexTemplate(b -> b.name("t")
        .withJson(json("{'index_patterns': ['logs*'], 'composed_of': ['c'], 'data_stream': {}}"))));
    call("putTemplate", () -> es.indices().putTemplate(b -> b.name("l").indexPatterns("old*")));
    call("createDataStream", () -> es.indices().createDataStream(b -> b.name("logs")));
    call("indices.create", () -> es.indices().create(b -> b.index("hosts").mappings(m -> m.withJson(json(mappings)))));
    call("putMapping", () -> es.indices().putMapping(b -> b.index("hosts").properties("tag", p -> p.keyword(k -> k))));
    call("indices.putSettings", () -> es.indices().putSettings(b -> b.index("hosts").settings(s -> s.numberOfReplicas("0"))));
    call("cluster.putSettings", () -> es.cluster().putSettings(b -> b.persistent("action.auto_create_index", JsonData.of(true))));
    call("putAlias", () -> es.indices().putAlias(b -> b.index("hosts").name("a").filter(q -> q.matchAll(m -> m))));
    call("updateAliases", () -> es.indices().updateAliases(b -> b.actions(a -> a.add(x -> x.index("hosts").alias("b")))));
    call("putScript", () -> es.putScript(b -> b.id("s").withJson(json("{'script': {'lang': 'painless', 'source': 'ctx.a = 1'}}"))));
    call("putPipeline", () -> es.ingest().putPipeline(b -> b.id("p")
        .withJson(json("{'processors': [{'set': {'field': 'a', 'value': 1}}]}"))));
    for (var verbose : new boolean[] {false, true}) {
      call("ingest.simulate", () -> es.ingest().simulate(b -> b.id("p").verbose(verbose).withJson(json("{'docs': [{'_source': {}}]}"))));
    }
  }

  static void write() {
    call("index", () -> es.index(b -> b.index("hosts").id("1").document(host(1))));
    call("index without an id", () -> es.index(b -> b.index("logs").document(host(1))));
    call("create", () -> es.create(b -> b.index("hosts").id("2").document(host(2))));
    call("update", () -> es.update(b -> b.index("hosts").id("2").doc(Map.of("tag", "x")).source(s -> s.fetch(true)), Map.class));
    expect(true, "bulk", () -> es.bulk(b -> b.index("hosts")
        .operations(o -> o.index(i -> i.id("3").document(host(3))))
        .operations(o -> o.index(i -> i.id("4").document(host(4))))
        .operations(o -> o.create(i -> i.id("1").document(host(1))))
        .operations(o -> o.update(u -> u.id("3").action(a -> a.doc(Map.of("tag", "y")))))
        .operations(o -> o.delete(d -> d.id("none")))).errors());
    call("delete", () -> es.delete(b -> b.index("hosts").id("4")));
    expect(host(1), "get", () -> es.get(b -> b.index("hosts").id("1"), Map.class).source());
    expect(false, "get of nothing", () -> es.get(b -> b.index("hosts").id("4"), Map.class).found());
    expect(true, "exists", () -> es.exists(b -> b.index("hosts").id("1")).value());
    expect(true, "existsSource", () -> es.existsSource(b -> b.index("hosts").id("1")).value());
    call("getSource", () -> es.getSource(b -> b.index("hosts").id("1"), Map.class));
    call("mget", () -> es.mget(b -> b.index("hosts").ids("1", "4").docs(d -> d.index("none").id("1")), Map.class));
    call("refresh", () -> es.indices().refresh());
    call("flush", () -> es.indices().flush());
    call("forcemerge", () -> es.indices().forcemerge(b -> b.index("hosts")));
  }

  static void search() {
    var sum = "'aggs': {'sum': {'sum': {'field': 'bytes'}}}";
    var aggregations = """
        {'terms': {'field': 'name.keyword'}}
        {'terms': {'field': 'bytes'}}
        {'terms': {'field': 'ratio'}}
        {'terms': {'field': 'absent'}}
        {'multi_terms': {'terms': [{'field': 'ip'}, {'field': 'bytes'}]}}
        {'composite': {'sources': [{'ip': {'terms': {'field': 'ip'}}}]}}
        {'histogram': {'field': 'bytes', 'interval': 2}}
        {'range': {'field': 'bytes', 'ranges': [{'to': 2}]}}
        {'date_range': {'field': '@timestamp', 'ranges': [{'to': '2026-03-02'}]}}
        {'ip_range': {'field': 'ip', 'ranges': [{'mask': '192.0.2.0/24'}]}}
        {'ip_prefix': {'field': 'ip', 'prefix_length': 24}}
        {'filter': {'match_all': {}}}
        {'filters': {'filters': {'all': {'match_all': {}}}}}
        {'missing': {'field': 'tag'}}
        {'nested': {'path': 'ports'}, 'aggs': {'up': {'reverse_nested': {}}, 'top': {'top_hits': {}}}}
        {'avg': {'field': 'bytes'}}
        {'min': {'field': 'absent'}}
        {'max': {'field': '@timestamp'}}
        {'value_count': {'field': 'ip'}}
        {'cardinality': {'field': 'ip'}}
        {'stats': {'field': 'bytes'}}
        {'extended_stats': {'field': 'bytes'}}
        {'extended_stats': {'field': 'absent'}}
        {'percentiles': {'field': 'bytes'}}
        {'top_hits': {}}
        {'top_metrics': {'metrics': {'field': 'bytes'}, 'sort': {'@timestamp': 'desc'}}}
        {'rate': {'field': 'bytes', 'unit': 'hour'}}
        {'derivative': {'buckets_path': 'sum'}}
        {'cumulative_sum': {'buckets_path': 'sum'}}
        {'serial_diff': {'buckets_path': 'sum'}}
        {'moving_fn': {'buckets_path': 'sum', 'window': 2, 'script': 'MovingFunctions.max(values)'}}
        {'bucket_script': {'buckets_path': {'a': 'sum'}, 'script': 'params.a * 8'}}
        {'max_bucket': {'buckets_path': 'ips>sum'}}
        {'sum_bucket': {'buckets_path': 'ips>sum'}}
        {'stats_bucket': {'buckets_path': 'ips>sum'}}
        {'percentiles_bucket': {'buckets_path': 'ips>sum'}}
        """;
    aggregations.lines().forEach(aggregation -> call(aggregation, () -> es.search(b -> b.index("hosts").withJson(json(
        "{'aggs': {'days': {'date_histogram': {'field': '@timestamp', 'fixed_interval': '1d'}, 'aggs': {"
            + "'sum': {'sum': {'field': 'bytes'}}, 'ips': {'terms': {'field': 'ip'}, " + sum + "}, 'it': " + aggregation
            + "}}}}")), Map.class)));
    expect(3L, "count", () -> es.count(b -> b.index("hosts")).count());
    call("msearch", () -> es.msearch(b -> b
        .searches(s -> s.header(h -> h.index("hosts")).body(q -> q.size(1)))
        .searches(s -> s.header(h -> h.index("none")).body(q -> q.size(1))), Map.class));
    call("scroll", () -> {
      var id = es.search(b -> b.index("hosts").size(1).scroll(t -> t.time("1m")), Map.class).scrollId();
      es.scroll(b -> b.scrollId(id), Map.class);
      return es.clearScroll(b -> b.scrollId(id));
    });
    call("point in time", () -> {
      var id = es.openPointInTime(b -> b.index("hosts").keepAlive(t -> t.time("1m"))).id();
      es.search(b -> b.pit(p -> p.id(id)).sort(s -> s.field(f -> f.field("ip"))).version(true), Map.class);
      return es.closePointInTime(b -> b.id(id));
    });
    expect("index_not_found_exception", "an error", () -> {
      try {
        return es.count(b -> b.index("none"));
      } catch (ElasticsearchException refusal) {
        return refusal.error().type();
      }
    });
  }

  static void describe() {
    expect(true, "ping", () -> es.ping().value());
    call("info", () -> es.info());
    call("license.get", () -> es.license().get());
    call("xpack.info", () -> es.xpack().info());
    call("nodes.info", () -> es.nodes().info());
    call("nodes.info of http", () -> es.nodes().info(b -> b.nodeId("_all").metric("http")));
    call("cluster.health", () -> es.cluster().health(b -> b.level(Level.Indices)));
    call("cluster.state", () -> es.cluster().state());
    call("pendingTasks", () -> es.cluster().pendingTasks());
    call("cluster.getSettings", () -> es.cluster().getSettings(b -> b.includeDefaults(true)));
    call("getRepository", () -> es.snapshot().getRepository());
    expect(3L, "indices.stats", () -> es.indices().stats().indices().get("hosts").total().docs().count());
    call("indices.stats of files", () -> es.indices().stats(b -> b.metric("segments").includeSegmentFileSizes(true)));
    expect("logs", "getDataStream", () -> es.indices().getDataStream().dataStreams().get(0).name());
    expect(true, "indices.exists", () -> es.indices().exists(b -> b.index("hosts")).value());
    call("indices.get", () -> es.indices().get(b -> b.index("*").includeDefaults(true)));
    call("getMapping", () -> es.indices().getMapping());
    call("getFieldMapping", () -> es.indices().getFieldMapping(b -> b.fields("*").includeDefaults(true)));
    call("indices.getSettings", () -> es.indices().getSettings(b -> b.includeDefaults(true)));
    call("getAlias", () -> es.indices().getAlias());
    expect(true, "existsAlias", () -> es.indices().existsAlias(b -> b.name("a")).value());
    call("resolveIndex", () -> es.indices().resolveIndex(b -> b.name("*")));
    call("fieldCaps", () -> es.fieldCaps(b -> b.fields("*").includeUnmapped(true)));
    call("getIndexTemplate", () -> es.indices().getIndexTemplate());
    call("getComponentTemplate", () -> es.cluster().getComponentTemplate());
    call("getTemplate", () -> es.indices().getTemplate());
    expect(true, "existsIndexTemplate", () -> es.indices().existsIndexTemplate(b -> b.name("t")).value());
    call("ilm.getLifecycle", () -> es.ilm().getLifecycle());
    call("getScript", () -> es.getScript(b -> b.id("s")));
    call("getPipeline", () -> es.ingest().getPipeline());
    call("cat.indices", () -> es.cat().indices());
    call("cat.aliases", () -> es.cat().aliases());
    call("cat.count", () -> es.cat().count());
    call("cat.templates", () -> es.cat().templates());
  }

  static void runTasks() {
    expect(3L, "reindex", () -> es.reindex(b -> b.source(s -> s.index("hosts")).dest(d -> d.index("copy"))).created());
    expect(3L, "updateByQuery", () -> es.updateByQuery(b -> b.index("copy").slices(s -> s.value(2))).updated());
    expect(3L, "deleteByQuery", () -> es.deleteByQuery(b -> b.index("copy").q("*")).deleted());
    var slow = call("a slow task", () -> es.updateByQuery(b -> b.index("hosts").scrollSize(1L)
        .requestsPerSecond(0.001f).waitForCompletion(false)).task());
    call("tasks.get", () -> es.tasks().get(b -> b.taskId(slow)));
    for (var by : GroupBy.values()) call("tasks.list by " + by, () -> es.tasks().list(b -> b.groupBy(by).detailed(true)));
    call("reindexRethrottle", () -> es.reindexRethrottle(b -> b.taskId(slow).requestsPerSecond(0.002f)));
    call("updateByQueryRethrottle", () -> es.updateByQueryRethrottle(b -> b.taskId(slow).requestsPerSecond(0.002f)));
    call("deleteByQueryRethrottle", () -> es.deleteByQueryRethrottle(b -> b.taskId(slow).requestsPerSecond(0.002f)));
    call("tasks.cancel", () -> es.tasks().cancel(b -> b.taskId(slow).waitForCompletion(true)));
    expect(true, "tasks.get at the end", () -> es.tasks().get(b -> b.taskId(slow)).completed());
  }

  static void remove() {
    call("addBlock", () -> es.indices().addBlock(b -> b.index("copy").block(constant("Write"))));
    call("deleteAlias", () -> es.indices().deleteAlias(b -> b.index("hosts").name("a")));
    call("indices.delete", () -> es.indices().delete(b -> b.index("hosts", "copy")));
    call("deleteDataStream", () -> es.indices().deleteDataStream(b -> b.name("logs")));
    call("deleteIndexTemplate", () -> es.indices().deleteIndexTemplate(b -> b.name("t")));
    call("deleteComponentTemplate", () -> es.cluster().deleteComponentTemplate(b -> b.name("c")));
    call("deleteTemplate", () -> es.indices().deleteTemplate(b -> b.name("l")));
    call("ilm.deleteLifecycle", () -> es.ilm().deleteLifecycle(b -> b.name("p")));
    call("deleteScript", () -> es.deleteScript(b -> b.id("s")));
    call("deletePipeline", () -> es.ingest().deletePipeline(b -> b.id("p")));
  }
}
