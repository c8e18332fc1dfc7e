import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;
import org.apache.avro.Schema;
import org.apache.avro.SchemaBuilder;
import org.apache.avro.SchemaNormalization;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericDatumReader;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.io.BinaryDecoder;
import org.apache.avro.io.DecoderFactory;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** The job of job.py on Kafka Streams: the Processor API, with a cached and logged RocksDB store. */
public class ErroneousQuotes implements Processor<String, byte[], String, String> {
    static final long WINDOW = 120_000_000_000L, LEAST_WIDTH = 1_000_000, MULTIPLE = 5;

    private final GenericDatumReader<GenericRecord> single, batch;
    private final long singleFingerprint;
    private BinaryDecoder decoder;
    private ProcessorContext<String, String> context;
    private KeyValueStore<String, byte[]> store;

    ErroneousQuotes(Schema quote) {
        GenericData.get().setFastReaderEnabled(true);
        single = new GenericDatumReader<>(quote);
        batch = new GenericDatumReader<>(SchemaBuilder.record("QuoteBatch").fields()
                .name("records").type().array().items(quote).noDefault().endRecord());
        singleFingerprint = SchemaNormalization.parsingFingerprint64(quote);
    }

    @Override
    public void init(ProcessorContext<String, String> context) {
        this.context = context;
        store = context.getStateStore("windows");
    }

    @Override
    public void process(Record<String, byte[]> message) {
        List<GenericRecord> quotes = primaryQuotes(message);
        if (quotes.isEmpty()) return;
        byte[] saved = store.get(message.key());
        ByteBuffer in = ByteBuffer.wrap(saved == null ? new byte[8] : saved);
        ArrayDeque<long[]> widths = read(in, 3), wide = read(in, 2);
        for (GenericRecord quote : quotes) {
            long now = (long) quote.get("time"), bid = (long) quote.get("bid"), ask = (long) quote.get("ask");
            while (!wide.isEmpty() && wide.peek()[0] + WINDOW < now) {
                long[] candidate = wide.poll();
                long count = -1, total = -candidate[1];
                for (long[] each : widths) {
                    if (Math.abs(each[0] - candidate[0]) <= WINDOW) {
                        count += each[1];
                        total += each[2];
                    }
                }
                if (count > 0 && candidate[1] * count >= MULTIPLE * total) {
                    context.forward(message.withValue(message.key() + " " + candidate[0]));
                }
            }
            long oldest = (wide.isEmpty() ? now : wide.peek()[0]) - WINDOW;
            while (!widths.isEmpty() && widths.peek()[0] < oldest) widths.poll();
            if ((boolean) quote.get("firm") && 0 < bid && bid <= ask) {
                if (widths.isEmpty() || widths.peekLast()[0] != now) widths.add(new long[] {now, 0, 0});
                widths.peekLast()[1] += 1;
                widths.peekLast()[2] += ask - bid;
                if (ask - bid >= LEAST_WIDTH) wide.add(new long[] {now, ask - bid});
            }
        }
        ByteBuffer out = ByteBuffer.allocate(8 + 24 * widths.size() + 16 * wide.size());
        for (ArrayDeque<long[]> rows : List.of(widths, wide)) {
            out.putInt(rows.size());
            for (long[] row : rows) for (long value : row) out.putLong(value);
        }
        store.put(message.key(), out.array());
    }

    @SuppressWarnings("unchecked")
    private List<GenericRecord> primaryQuotes(Record<String, byte[]> message) {
        byte[] value = message.value();
        List<GenericRecord> primary = new ArrayList<>();
        if (value == null) return primary;
        decoder = DecoderFactory.get().binaryDecoder(value, 10, value.length - 10, decoder);
        boolean one = ByteBuffer.wrap(value).order(ByteOrder.LITTLE_ENDIAN).getLong(2) == singleFingerprint;
        try {
            for (GenericRecord quote : one
                    ? List.of(single.read(null, decoder))
                    : (List<GenericRecord>) batch.read(null, decoder).get(0)) {
                if (message.key().startsWith(quote.get("venue").toString())) primary.add(quote);
            }
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        return primary;
    }

    private static ArrayDeque<long[]> read(ByteBuffer in, int columns) {
        int count = in.getInt();
        ArrayDeque<long[]> rows = new ArrayDeque<>(count + 1);
        while (count-- > 0) {
            long[] row = new long[columns];
            for (int column = 0; column < columns; column++) row[column] = in.getLong();
            rows.add(row);
        }
        return rows;
    }

    public static void main(String[] arguments) throws IOException {
        Schema quote = new Schema.Parser().parse(new File(arguments[0]));
        var text = Serdes.String();
        Topology topology = new Topology()
                .addSource("quotes", text.deserializer(), Serdes.ByteArray().deserializer(), System.getenv("SOURCE"))
                .addProcessor("judge", () -> new ErroneousQuotes(quote), "quotes")
                .addStateStore(Stores.keyValueStoreBuilder(
                        Stores.persistentKeyValueStore("windows"), text, Serdes.ByteArray()).withCachingEnabled(), "judge")
                .addSink("alerts", System.getenv("TARGET"), text.serializer(), text.serializer(), "judge");
        Properties properties = new Properties();
        properties.put(StreamsConfig.APPLICATION_ID_CONFIG, System.getenv("GROUP"));
        properties.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, System.getenv("BROKER"));
        properties.put(StreamsConfig.STATE_DIR_CONFIG, "state");
        properties.put(StreamsConfig.COMMIT_INTERVAL_MS_CONFIG, 1000);
        KafkaStreams streams = new KafkaStreams(topology, properties);
        Runtime.getRuntime().addShutdownHook(new Thread(streams::close));
        streams.start();
    }
}
