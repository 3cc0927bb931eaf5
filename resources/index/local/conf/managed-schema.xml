<?xml version="1.0" encoding="UTF-8"?>
<!-- What we and Open ONI rely on in Solr's _default schema. Our fields are declared through the Schema API. -->
<schema name="oni-ingest" version="1.6">
  <uniqueKey>id</uniqueKey>
  <field name="id" type="string" required="true"/>
  <field name="_version_" type="plong" indexed="false" stored="false"/>
  <field name="_text_" type="text_general" stored="false" multiValued="true"/>

  <fieldType name="string" class="solr.StrField" sortMissingLast="true" docValues="true"/>
  <fieldType name="pint" class="solr.IntPointField" docValues="true"/>
  <fieldType name="plong" class="solr.LongPointField" docValues="true"/>
  <fieldType name="text_general" class="solr.TextField" positionIncrementGap="100" multiValued="true">
    <analyzer>
      <tokenizer name="standard"/>
      <filter name="lowercase"/>
    </analyzer>
  </fieldType>

  <fieldType name="text_ar" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.ar.ArabicAnalyzer"/>
  </fieldType>
  <fieldType name="text_bg" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.bg.BulgarianAnalyzer"/>
  </fieldType>
  <fieldType name="text_cz" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.cz.CzechAnalyzer"/>
  </fieldType>
  <fieldType name="text_da" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.da.DanishAnalyzer"/>
  </fieldType>
  <fieldType name="text_de" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.de.GermanAnalyzer"/>
  </fieldType>
  <fieldType name="text_el" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.el.GreekAnalyzer"/>
  </fieldType>
  <fieldType name="text_en" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.en.EnglishAnalyzer"/>
  </fieldType>
  <fieldType name="text_es" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.es.SpanishAnalyzer"/>
  </fieldType>
  <fieldType name="text_eu" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.eu.BasqueAnalyzer"/>
  </fieldType>
  <fieldType name="text_fa" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.fa.PersianAnalyzer"/>
  </fieldType>
  <fieldType name="text_fi" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.fi.FinnishAnalyzer"/>
  </fieldType>
  <fieldType name="text_fr" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.fr.FrenchAnalyzer"/>
  </fieldType>
  <fieldType name="text_ga" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.ga.IrishAnalyzer"/>
  </fieldType>
  <fieldType name="text_hi" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.hi.HindiAnalyzer"/>
  </fieldType>
  <fieldType name="text_hu" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.hu.HungarianAnalyzer"/>
  </fieldType>
  <fieldType name="text_hy" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.hy.ArmenianAnalyzer"/>
  </fieldType>
  <fieldType name="text_id" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.id.IndonesianAnalyzer"/>
  </fieldType>
  <fieldType name="text_it" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.it.ItalianAnalyzer"/>
  </fieldType>
  <fieldType name="text_ja" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.ja.JapaneseAnalyzer"/>
  </fieldType>
  <fieldType name="text_lv" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.lv.LatvianAnalyzer"/>
  </fieldType>
  <fieldType name="text_nl" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.nl.DutchAnalyzer"/>
  </fieldType>
  <fieldType name="text_no" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.no.NorwegianAnalyzer"/>
  </fieldType>
  <fieldType name="text_pt" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.pt.PortugueseAnalyzer"/>
  </fieldType>
  <fieldType name="text_ro" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.ro.RomanianAnalyzer"/>
  </fieldType>
  <fieldType name="text_ru" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.ru.RussianAnalyzer"/>
  </fieldType>
  <fieldType name="text_sv" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.sv.SwedishAnalyzer"/>
  </fieldType>
  <fieldType name="text_th" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.th.ThaiAnalyzer"/>
  </fieldType>
  <fieldType name="text_tr" class="solr.TextField">
    <analyzer class="org.apache.lucene.analysis.tr.TurkishAnalyzer"/>
  </fieldType>
</schema>
