// Answers one query for each line of its input, which holds an endpoint and a glob.
const pl = require("nodejs-polars");

(async () => {
  for await (const line of require("readline").createInterface({ input: process.stdin })) {
    const [endpoint, glob] = line.split(" ");
    const cloudOptions = {
      aws_endpoint_url: endpoint,
      aws_allow_http: "true",
      aws_region: "us-east-1",
      aws_access_key_id: "id",
      aws_secret_access_key: "secret",
    };
    try {
      const frame = await pl
        .scanParquet(glob, { cloudOptions })
        .filter(pl.col("day").gtEq(15))
        .select(pl.col("price").count().alias("count"), pl.col("price").sum().alias("sum"))
        .collect();
      console.log(frame.row(0).join(" "));
    } catch (error) {
      console.log(JSON.stringify(String(error)));
    }
  }
})();
